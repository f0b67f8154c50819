package localpg

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
)

const oldestMajor = 15

var versionPattern = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// finder looks for PostgreSQL's programs.
type finder struct {
	account account
	// folders are the places to look, best first.
	folders []string
}

func newFinder(runner account) finder {
	return finder{account: runner, folders: filepath.SplitList(os.Getenv("PATH") + ":/usr/lib/postgresql/15/bin")}
}

func (f finder) find(_ context.Context, major int) (string, error) {
	for _, dir := range f.folders {
		out, err := f.account.command(filepath.Join(dir, "postgres"), "--version").Output()
		if m := versionPattern.FindSubmatch(out); err == nil && m != nil {
			if v, err := strconv.Atoi(string(m[1])); err == nil && v >= oldestMajor && (major == 0 || v == major) {
				return dir, nil
			}
		}
	}
	return "", fmt.Errorf("install PostgreSQL %d", max(major, oldestMajor))
}
