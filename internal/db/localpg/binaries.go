package localpg

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

const (
	oldestMajor = 15
	// usualMajor is downloaded or recommended where no cluster calls for a particular version.
	usualMajor = 17
)

var (
	versionPattern = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)
	// missingLibrary matches the complaint of glibc's loader.
	missingLibrary = regexp.MustCompile(`loading shared libraries: ([^:\s]+): cannot open`)
	// packageFolders are where Debian, Red Hat, Alpine, Homebrew and Postgres.app put the server, outside PATH.
	packageFolders = []string{
		"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/usr/libexec/postgresql*", "/usr/local/pgsql/bin",
		"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin", "/home/linuxbrew/.linuxbrew/opt/postgresql*/bin",
		"/Applications/Postgres.app/Contents/Versions/*/bin",
	}
)

// finder looks for a folder with PostgreSQL's programs.
type finder struct {
	account account
	// folders are the places to look, best first.
	folders  []string
	download downloader
}

func newFinder(runner account) (finder, error) {
	f := finder{account: runner, folders: filepath.SplitList(os.Getenv("PATH")), download: newDownloader(runner)}
	for _, pattern := range packageFolders {
		matches, err := filepath.Glob(pattern)
		if err != nil {
			return finder{}, err
		}
		slices.Reverse(matches) // The newest version first.
		f.folders = append(f.folders, matches...)
	}
	return f, nil
}

// find returns the programs of the given major version, or with 0 those of any version that will do.
func (f finder) find(ctx context.Context, major int) (string, error) {
	var passedOver []string
	for _, dir := range f.folders {
		if !filepath.IsAbs(dir) || !exists(filepath.Join(dir, "postgres")) || !exists(filepath.Join(dir, "initdb")) {
			continue
		}
		err := f.check(dir, major)
		if err == nil {
			return dir, nil
		}
		passedOver = append(passedOver, err.Error())
	}
	dir, err := f.download.fetch(ctx, cmp.Or(major, usualMajor))
	if err != nil {
		err = fmt.Errorf("the download failed: %w", err)
	} else if err = f.check(dir, major); err == nil {
		return dir, nil
	}
	passedOver = append(passedOver, err.Error())
	return "", fmt.Errorf("%s%s\n(%s)", advice(runtime.GOOS, major), libraryAdvice(err), strings.Join(passedOver, "; "))
}

// libraryAdvice is for a downloaded server that lacks a library of the system.
func libraryAdvice(err error) string {
	switch match := missingLibrary.FindStringSubmatch(err.Error()); {
	case match == nil:
		return ""
	case match[1] == "libxml2.so.2":
		return "\nThe PostgreSQL that Quire has downloaded will do too, once the system has the library libxml2.so.2. " +
			"The package is libxml2, up to its version 2.13. A distribution with a later one needs its own PostgreSQL, as above."
	default:
		return "\nThe PostgreSQL that Quire has downloaded will do too, once the system has the library " + match[1] + "."
	}
}

// check runs the server's program as the account will, which also finds missing libraries and permissions.
func (f finder) check(dir string, major int) error {
	output, err := f.account.command(filepath.Join(dir, "postgres"), "--version").CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s cannot be run by the server's user: %s", dir, strings.TrimSpace(fmt.Sprintf("%v %s", err, output)))
	}
	match := versionPattern.FindSubmatch(output)
	if match == nil {
		return fmt.Errorf("%s does not tell its version", dir)
	}
	found, err := strconv.Atoi(string(match[1]))
	if err != nil || found < oldestMajor || (major != 0 && found != major) {
		return fmt.Errorf("%s has version %s", dir, match[1])
	}
	return nil
}

func advice(system string, major int) string {
	need := fmt.Sprintf("Quire needs PostgreSQL %d or later", oldestMajor)
	commands := "  Debian, Ubuntu:   sudo apt-get install postgresql\n" +
		"  Red Hat, Fedora:  sudo dnf install postgresql-server postgresql-contrib"
	if major != 0 {
		need = fmt.Sprintf("the data directory needs PostgreSQL %d, which created it", major)
		commands = fmt.Sprintf("  Debian, Ubuntu:   sudo apt-get install postgresql-%[1]d\n"+
			"  Red Hat, Fedora:  sudo dnf install postgresql%[1]d-server postgresql%[1]d-contrib", major)
	}
	if system == "darwin" {
		commands = fmt.Sprintf("  brew install postgresql@%d", cmp.Or(major, usualMajor))
	}
	return need + ". Install it, or set DB_HOST to use a server of your own:\n" + commands
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
