package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// layers returns the row of each package in the table of docs/architecture.md. A name may end in /... for a whole folder.
func layers(t *testing.T) map[string]int {
	manual, err := os.ReadFile("../../docs/architecture.md")
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(manual), "\n## Packages\n")
	section, _, _ = strings.Cut(section, "\n## ")
	rows := map[string]int{}
	for row, line := range strings.Split(section, "\n") {
		if cells := strings.Split(line, "|"); len(cells) > 2 {
			for _, name := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(cells[2], -1) {
				rows["quire/"+name[1]] = row
			}
		}
	}
	return rows
}

func rowOf(rows map[string]int, path string) (int, bool) {
	if row, listed := rows[path]; listed {
		return row, true
	}
	for ; strings.Contains(path, "/"); path = path[:strings.LastIndex(path, "/")] {
		if row, listed := rows[path+"/..."]; listed {
			return row, true
		}
	}
	return 0, false
}

func TestImportsPointDownTheArchitecturesTable(t *testing.T) {
	t.Parallel()
	packages, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "quire/...").Output()
	require.NoError(t, err)
	rows := layers(t)
	require.Contains(t, string(packages), "quire/orders ")
	for line := range strings.Lines(string(packages)) {
		paths := strings.Fields(line)
		own, listed := rowOf(rows, paths[0])
		assert.True(t, listed, "docs/architecture.md does not list %s", paths[0])
		for _, imported := range paths[1:] {
			if row, ours := rowOf(rows, imported); ours && row < own {
				t.Errorf("%s imports %s, which is above it in docs/architecture.md", paths[0], imported)
			}
		}
	}
}
