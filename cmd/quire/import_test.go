package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/testenv"
)

func TestImportIntoTheDemo(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	const sample = "../../examples/gobi-orders.mrk"
	sh := newShell(t)
	sh.vars["QUIRE_URL"], _ = sh.start("demo")
	exit := func(line string) (int, string) {
		var output strings.Builder
		err := sh.run(t.Context(), "", line, &output)
		require.Error(t, err, line)
		return exitCode(err), output.String()
	}

	assert.Contains(t, sh.ok("", "import "+sample+" --profile gobi --dry-run"), "3 records: 3 valid, 0 failed.")
	assert.Equal(t, "3 records: 3 created, 0 failed. That made 3 lines in 1 order.\n", sh.ok("", "import "+sample+" --profile GOBI"))
	code, _ := exit("import " + sample + " --profile GOBI")
	assert.Equal(t, exitRepeated, code)
	sh.ok("demo\n", "import "+sample+" --profile GOBI --force --tenant central --user admin")

	text, err := os.ReadFile(sample)
	require.NoError(t, err)
	flawed := filepath.Join(t.TempDir(), "flawed.mrk")
	require.NoError(t, os.WriteFile(flawed, []byte(strings.Replace(string(text), "9.99", "1,999", 1)), 0o600))
	code, summary := exit("import " + flawed + " --profile GOBI")
	assert.Equal(t, exitFlawed, code)
	assert.Regexp(t, `^3 records: 2 created, 1 failed.*\n  Record 3 \(The lighthouse cat\): .*"1,999".*\n$`, summary)

	sh.fails("", "import "+sample+" --profile Other", `"GOBI"`)

	list := filepath.Join(t.TempDir(), "list.csv")
	sh.ok("", "import "+list+" --template")
	sh.fails("", "import "+list+" --template", "exists")
	sh.fails("", "import "+list+" --vendor GOBI", "no rows under its header")
	require.NoError(t, os.WriteFile(list, []byte("Title;Price;UNIVERSITY/MAIN\nEmma;12,50;2\nUbik;dear;1\n"), 0o600))
	code, summary = exit("import " + list + " --vendor GOBI --fund BOOKS")
	assert.Equal(t, exitFlawed, code)
	assert.Regexp(t, `^2 records: 1 created, 1 failed.*\n  Row 3 \(Ubik\): Price cannot be "dear"`, summary)
	sh.fails("", "import import.go --profile GOBI", "not a MARC file")
	sh.fails("wrong\n", "import "+sample+" --profile GOBI --tenant central --user admin", "log in as admin")
	sh.fails("", "import "+sample+" --profile GOBI --user admin", "--tenant")
}
