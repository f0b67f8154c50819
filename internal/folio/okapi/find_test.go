package okapi_test

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
)

func TestFindAllFitsTheRequestLine(t *testing.T) {
	t.Parallel()
	quoted := regexp.MustCompile(`"([^"]*)"`)
	options, requests := serve(t, func(w http.ResponseWriter, r *http.Request) {
		assert.LessOrEqual(t, len("DELETE "+strings.ReplaceAll(r.RequestURI, "+", "%20")+" HTTP/1.1"), 4096, "as Eureka's sidecar forwards it")
		assert.Equal(t, "2147483647", r.FormValue("limit"))
		assert.Equal(t, "none", r.FormValue("totalRecords"))
		assert.True(t, strings.HasSuffix(r.FormValue("query"), ") and (a=1 or b=2)"))
		var found []string
		for _, match := range quoted.FindAllStringSubmatch(r.FormValue("query"), -1) {
			found = append(found, match[1])
		}
		assert.NoError(t, json.NewEncoder(w).Encode(map[string][]string{"things": found}))
	})
	values := []string{}
	for i := range 500 {
		values = append(values, strconv.Itoa(i)+strings.Repeat("ж&", i%20))
	}
	found, err := okapi.FindAll[string](t.Context(), okapi.New(options), ann, "/things", "things", "name", append(values, "", values[0]), "a=1 or b=2")
	require.NoError(t, err)
	assert.ElementsMatch(t, values, found)
	assert.Less(t, requests.Load(), int32(16))
}

func TestStrangeAnswerIsNotAnEmptyList(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"", "<html>", "{}", `{"things":1}`} {
		options, _ := serve(t, answering(http.StatusOK, body))
		_, err := okapi.Find[string](t.Context(), okapi.New(options), ann, "/things", "things", "a=1")
		assert.Error(t, err, body)
	}
}
