package console

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path"

	"github.com/gofiber/fiber/v2"
)

// assets are the static files, joined by their extension so that a page needs one of each kind.
type assets struct {
	content map[string][]byte
	version string
}

func loadAssets() (*assets, error) {
	names, err := fs.Glob(files, "static/*")
	if err != nil {
		return nil, err
	}
	a, sum := &assets{content: map[string][]byte{}}, sha256.New()
	for _, name := range names {
		data, err := files.ReadFile(name)
		if err != nil {
			return nil, err
		}
		served := "console" + path.Ext(name)
		a.content[served] = append(a.content[served], data...)
		sum.Write(data)
	}
	a.version = fmt.Sprintf("%.6x", sum.Sum(nil))
	return a, nil
}

func (a *assets) serve(c *fiber.Ctx) error {
	name := c.Params("name")
	if a.content[name] == nil {
		return fiber.ErrNotFound
	}
	if c.Query("v") == a.version {
		c.Set(fiber.HeaderCacheControl, "public, max-age=31536000, immutable")
	}
	return c.Type(path.Ext(name), "utf-8").Send(a.content[name])
}
