package events

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/twmb/franz-go/pkg/kgo"
)

func TestLagIsTheAgeOfTheOldestUnhandledMessage(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		sent := func(number int32, ago time.Duration) *kgo.Record {
			return &kgo.Record{Topic: "records", Partition: number, Timestamp: time.Now().Add(-ago)}
		}
		var u unhandled
		batch := []*kgo.Record{sent(0, time.Hour), sent(0, time.Minute), sent(1, time.Second)}
		u.note("import", batch, func(*kgo.Record) bool { return true })
		assert.Equal(t, time.Hour, u.age("import"))
		assert.Zero(t, u.age("inventory"))

		u.note("import", batch, func(record *kgo.Record) bool { return record == batch[1] })
		u.note("import", batch[2:], func(*kgo.Record) bool { return false })
		assert.Equal(t, time.Minute, u.age("import"), "a partition that has failed stays behind")
		u.forget("import", map[string][]int32{"records": {0}})
		assert.Zero(t, u.age("import"))
	})
}
