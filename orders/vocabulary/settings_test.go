package vocabulary_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/consortium"
	"quire/internal/testkit/quiretest"
	"quire/orders/vocabulary"
)

const settingsPath = "/orders-storage/settings"

func TestSettingsHaveVersionsAndUniqueKeys(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c := w.Admin
	setting := c.Create(settingsPath, `{"key":"Some-Limit","value":5}`)
	assert.Equal(t, "5", setting.Get("value"))
	assert.Equal(t, 1, setting.Int("_version"))
	c.Post(settingsPath, `{"key":"some-LIMIT","value":"6"}`).Is(http.StatusUnprocessableEntity)

	path := settingsPath + "/" + setting.ID()
	c.Put(path, setting.Set("value", true)).Is(http.StatusNoContent)
	assert.Contains(t, c.Put(path, setting.Set("value", "stale")).Is(http.StatusConflict).Text(), "_version is 2")
	values, err := vocabulary.Settings(t.Context(), w.Conn(w.Central))
	require.NoError(t, err)
	assert.Equal(t, "true", values["some-limit"])
	c.Delete(path).Is(http.StatusNoContent)
}

func TestCentralOrderingStaysOn(t *testing.T) {
	t.Parallel()
	c := quiretest.NewConsortium(t, 0, quiretest.WithoutCentralOrdering()).Admin
	const key = consortium.CentralOrderingKey
	path := settingsPath + "/" + c.Create(settingsPath, quiretest.Doc{"key": key, "value": false}).ID()

	// Whichever of these comes last, the one that switches it on must win.
	var writers errgroup.Group
	for n := range 9 {
		writers.Go(func() error {
			body := quiretest.Doc{"key": strings.ToLower(key), "value": "false"}
			if n == 4 {
				body["value"] = " TRUE"
			}
			_, err := c.Try(http.MethodPut, path, body)
			return err
		})
	}
	require.NoError(t, writers.Wait())

	for _, body := range []quiretest.Doc{{"key": key, "value": false}, {"key": key, "value": ""}, {"key": key + " ", "value": true}} {
		c.Put(path, body).Refused(http.StatusUnprocessableEntity, "centralOrderingCannotBeDisabled")
	}
	c.Delete(path).Refused(http.StatusUnprocessableEntity, "centralOrderingCannotBeDisabled")
	c.Post(settingsPath, quiretest.Doc{"key": strings.ToLower(key), "value": false}).Is(http.StatusUnprocessableEntity)
	setting := c.Read(path)
	assert.Equal(t, key+"=true", setting.Str("key")+"="+setting.Str("value"))
	c.Put(path, setting).Is(http.StatusNoContent)
}
