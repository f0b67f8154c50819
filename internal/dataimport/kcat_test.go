package dataimport_test

import (
	"bytes"
	"context"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/dataimport/protocol"
	"quire/internal/folio/events"
	"quire/internal/testkit/quiretest"
)

// withKcat sends a record and reads its answer with a client that shares no code with Quire's.
func (f folio) withKcat(t *testing.T) {
	if _, err := exec.LookPath("kcat"); err != nil {
		t.Skip("kcat is not installed")
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	kcat := func(input []byte, eventType string, args ...string) []byte {
		command := exec.CommandContext(ctx, "kcat", append(args, "-b", f.broker.ListenAddrs()[0], "-t", events.Default(eventType).Name("folio", f.Central))...)
		var complaints bytes.Buffer
		command.Stdin, command.Stderr = bytes.NewReader(input), &complaints
		output, err := command.Output()
		require.NoError(t, err, complaints.String())
		return output
	}
	j := f.start(t, 1, action("ORDER", 0, profileOf(f.World)))
	message, args := j.message(j.parsed(0, book(f.World, "By kcat"))), []string{"-P", "-z", "gzip", "-k", "7"}
	for name, value := range message.Headers {
		args = append(args, "-H", name+"="+value)
	}
	kcat(message.Value, protocol.Parsed, args...)
	j.await(protocol.Completed, 1)

	var answers []doc
	for line := range bytes.Lines(kcat(nil, protocol.Completed, "-C", "-e", "-J")) {
		if read := quiretest.Parse(t, string(line)); read.Str("key") == "7" {
			assert.Subset(t, read.Strs("headers"), []string{"folio.tenantId", f.Central, "jobExecutionId", j.id})
			answers = append(answers, quiretest.Parse(t, quiretest.Parse(t, read.Str("payload")).Str("eventPayload")))
		}
	}
	require.Len(t, answers, 1)
	assert.Equal(t, "By kcat", j.order(answers[0]).Str("poLines.0.titleOrPackage"))
}
