package localpg

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// createFrom copies a new cluster from the folder of templates, which takes a tenth of initdb's time. Without one there,
// it runs initdb and leaves a template for the next start.
func (c *cluster) createFrom(ctx context.Context, templates string) error {
	if templates == "" || c.major != 0 {
		return c.create(ctx)
	}
	initdb, err := os.Stat(filepath.Join(c.bin, "initdb"))
	if err != nil {
		return err
	}
	key := sha256.Sum256(fmt.Append(nil, c.bin, initdb.ModTime().UnixNano(), os.Geteuid(), c.account.credential))
	template := filepath.Join(templates, fmt.Sprintf("%x", key[:8]))
	if exists(template) {
		return copyFolder(ctx, template, c.dir)
	}
	if err := c.create(ctx); err != nil {
		return err
	}
	// Templates only save time, so it is no failure if the folder is read-only, or another process is first.
	unfinished := fmt.Sprint(template, ".", os.Getpid())
	if os.MkdirAll(templates, 0o700) == nil && copyFolder(ctx, c.dir, unfinished) == nil {
		_ = os.Rename(unfinished, template)
	}
	_ = os.RemoveAll(unfinished)
	return nil
}

// copyFolder keeps owners and modes, which PostgreSQL checks.
func copyFolder(ctx context.Context, from, to string) error {
	if output, err := exec.CommandContext(ctx, "cp", "-Rp", from, to).CombinedOutput(); err != nil {
		return fmt.Errorf("copy %s: %w: %s", from, err, output)
	}
	return nil
}
