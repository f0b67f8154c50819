package localpg

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The tests here write programs and run them, so they are not parallel: a fork elsewhere would keep them busy.

func fakeProgram(version string) []byte {
	return []byte("#!/bin/sh\necho 'postgres (PostgreSQL) " + version + "'\n")
}

func fakeInstallation(t *testing.T, version string) string {
	t.Helper()
	dir := t.TempDir()
	for _, name := range []string{"postgres", "initdb"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), fakeProgram(version), 0o700))
	}
	return dir
}

func TestFindMatchesTheClustersVersion(t *testing.T) {
	v14, v16, v15 := fakeInstallation(t, "14.9"), fakeInstallation(t, "16beta1"), fakeInstallation(t, "15.4 (Debian)")
	f := finder{folders: []string{t.TempDir(), v14, v16, v15}}
	for major, want := range map[int]string{0: v16, 15: v15, 16: v16} {
		got, err := f.find(t.Context(), major)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err := f.find(t.Context(), 99)
	require.ErrorContains(t, err, "needs PostgreSQL 99")
	assert.ErrorContains(t, err, v14+" has version 14")
	assert.Contains(t, advice("linux", 16), "apt-get install postgresql-16")
	assert.Contains(t, advice("darwin", 0), "brew install postgresql@17")
}

// fakeArchive holds a program under the given name, and bin/postgres as a link to bin/server.
func fakeArchive(t *testing.T, name string) []byte {
	t.Helper()
	var archive bytes.Buffer
	zipped := gzip.NewWriter(&archive)
	entries := tar.NewWriter(zipped)
	program := fakeProgram("17.6")
	require.NoError(t, entries.WriteHeader(&tar.Header{Name: "top/", Typeflag: tar.TypeDir, Mode: 0o755}))
	require.NoError(t, entries.WriteHeader(&tar.Header{Name: "top/bin/postgres", Typeflag: tar.TypeSymlink, Linkname: "server"}))
	require.NoError(t, entries.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: int64(len(program))}))
	_, err := entries.Write(program)
	require.NoError(t, err)
	require.NoError(t, entries.Close())
	require.NoError(t, zipped.Close())
	return archive.Bytes()
}

func serveArchive(archive, summed []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".sha256") {
			fmt.Fprintf(w, "%x  postgresql.tar.gz\n", sha256.Sum256(summed))
			return
		}
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(archive))
	}
}

func downloadingFinder(t *testing.T, handler http.HandlerFunc) (finder, *httptest.Server) {
	t.Helper()
	host := httptest.NewServer(handler)
	t.Cleanup(host.Close)
	return finder{download: downloader{url: host.URL, cache: t.TempDir(), target: "test", silence: time.Minute}}, host
}

func TestDownloadHappensOnce(t *testing.T) {
	archive := fakeArchive(t, "top/bin/server")
	f, host := downloadingFinder(t, serveArchive(archive, archive))
	for range 2 {
		dir, err := f.find(t.Context(), 0)
		require.NoError(t, err)
		assert.Equal(t, filepath.Join(f.download.cache, "postgresql-17.6.0-test", "bin"), dir)
		host.Close()
	}
}

func TestADownloadThatLacksALibrarySaysWhich(t *testing.T) {
	for library, says := range map[string]string{"libxml2.so.2": "The package is libxml2", "libzstd.so.1": "has the library libzstd.so.1."} {
		f := finder{download: downloader{cache: t.TempDir(), target: "test"}}
		bin := filepath.Join(f.download.cache, "postgresql-17.6.0-test", "bin")
		require.NoError(t, os.MkdirAll(bin, 0o700))
		loader := "#!/bin/sh\necho \"$0: error while loading shared libraries: " + library + ": cannot open shared object file: No such file or directory\" >&2; exit 127\n"
		require.NoError(t, os.WriteFile(filepath.Join(bin, "postgres"), []byte(loader), 0o700))
		_, err := f.find(t.Context(), 0)
		require.ErrorContains(t, err, says)
		assert.ErrorContains(t, err, " install postgresql")
		assert.NotContains(t, err.Error(), "download failed")
	}
}

func TestAFailedDownloadLeavesNothingAndSaysWhatToInstall(t *testing.T) {
	good, stray := fakeArchive(t, "top/bin/server"), fakeArchive(t, "top/../stray")
	for cause, handler := range map[string]http.HandlerFunc{
		"does not match its checksum": serveArchive(good[:len(good)-1], good),
		"path escapes":                serveArchive(stray, stray),
		"404":                         http.NotFound,
		"no data came":                func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
	} {
		f, _ := downloadingFinder(t, handler)
		if cause == "no data came" {
			f.download.silence = time.Millisecond
		}
		_, err := f.find(t.Context(), 0)
		require.ErrorContains(t, err, cause)
		assert.ErrorContains(t, err, " install postgresql")
		left, err := os.ReadDir(f.download.cache)
		require.NoError(t, err)
		assert.Empty(t, left, cause)
	}
}
