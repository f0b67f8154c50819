package okapi_test

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/problem"
)

var ann = okapi.Caller{Tenant: "college", UserID: "ann", Token: "secret-token", RequestID: "7/orders"}

// serve returns the options for a gateway, and its count of requests.
func serve(t *testing.T, handler http.HandlerFunc) (okapi.Options, *atomic.Int32) {
	t.Helper()
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		handler(w, r)
	}))
	t.Cleanup(server.Close)
	return okapi.Options{URL: server.URL}, &requests
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func cut(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func TestHeaders(t *testing.T) {
	t.Parallel()
	options, _ := serve(t, func(w http.ResponseWriter, r *http.Request) {
		h := r.Header
		fmt.Fprintf(w, "[%q,%q,%q,%q]", h.Get("X-Okapi-Tenant"), h.Get("X-Okapi-User-Id"), h.Get("X-Okapi-Token"), h.Get("X-Okapi-Request-Id"))
	})
	var got []string
	require.NoError(t, okapi.New(options).Get(t.Context(), ann.In("school"), "/x", nil, &got))
	assert.Equal(t, []string{"school", "ann", "secret-token", "7/orders"}, got)
	require.NoError(t, okapi.New(options).Get(t.Context(), ann.AsSystem(), "/x", nil, &got))
	assert.Equal(t, []string{"college", "", "", "7/orders"}, got)
}

func TestOnlyWhatIsSafeIsRepeated(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		handler          http.HandlerFunc
		attempts, status int
	}{
		"503":     {answering(503, ""), 3, 503},
		"500":     {answering(500, ""), 3, 500},
		"501":     {answering(501, ""), 1, 501},
		"refusal": {answering(422, ""), 1, 422},
		"cut":     {cut, 3, 502},
		"cut in the body": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "100")
			_, _ = io.WriteString(w, "{")
		}, 3, 502},
		"redirect": {func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		}, 1, 502},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			options, requests := serve(t, test.handler)
			client, ctx := okapi.New(options), t.Context()
			check := func(attempts int, err error) {
				t.Helper()
				assert.EqualValues(t, attempts, requests.Swap(0))
				assert.Equal(t, test.status, problem.StatusOf(err))
				assert.Equal(t, test.status == 422, okapi.Refused(err))
			}
			check(test.attempts, client.Get(ctx, ann, "/x", nil, nil))
			check(test.attempts, client.Read(ctx, ann, "/x", 1, nil))
			check(test.attempts, client.Delete(ctx, ann, "/x", nil))
			check(1, client.Write(ctx, ann, http.MethodPost, "/x", 1, nil))
		})
	}
}

func TestWriteIsNotReplayedOnAReusedConnection(t *testing.T) {
	t.Parallel()
	options, requests := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet {
			cut(w, r)
		}
	})
	client := okapi.New(options)
	for _, method := range []string{http.MethodPost, http.MethodPut, http.MethodPatch} {
		require.NoError(t, client.Get(t.Context(), ann, "/x", nil, nil))
		require.Error(t, client.Write(t.Context(), ann, method, "/x", 1, nil))
		assert.EqualValues(t, 2, requests.Swap(0))
	}
}

func TestTimeOut(t *testing.T) {
	t.Parallel()
	options, _ := serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	options.Timeout = 20 * time.Millisecond
	err := okapi.New(options).Write(t.Context(), ann, http.MethodPost, "/x", nil, nil)
	var p *problem.Error
	require.ErrorAs(t, err, &p)
	assert.Equal(t, http.StatusGatewayTimeout, p.Status)
	assert.Equal(t, "no answer in time (tenant college, POST /x)", p.Error())
}

func TestTokenReachesNoLogOrError(t *testing.T) {
	t.Parallel()
	options, _ := serve(t, answering(401, "Invalid token "+ann.Token))
	var log bytes.Buffer
	options.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	err := okapi.New(options).Get(t.Context(), ann, "/x", nil, nil)
	require.Error(t, err)
	assert.Contains(t, log.String(), "status=401")
	assert.NotContains(t, log.String()+err.Error(), ann.Token)
}

func TestSystemUser(t *testing.T) {
	t.Parallel()
	var logins, oldestValid atomic.Int32
	options, _ := serve(t, func(w http.ResponseWriter, r *http.Request) {
		tenant := r.Header.Get("X-Okapi-Tenant")
		switch {
		case tenant == "locked":
			answering(422, "Password does not match")(w, r)
		case r.URL.Path == "/authn/login-with-expiry":
			http.SetCookie(w, &http.Cookie{Name: "folioAccessToken", Value: fmt.Sprint(tenant, logins.Add(1))})
		case r.Header.Get("X-Okapi-Token") < fmt.Sprint(tenant, oldestValid.Load()):
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	options.Tokens = okapi.NewSystemUser(options, "quire", "hunter2")
	client := okapi.New(options)
	write := func(caller okapi.Caller) error {
		return client.Write(t.Context(), caller, http.MethodPost, "/x", 1, nil)
	}

	require.NoError(t, write(okapi.System("college")))
	require.NoError(t, write(okapi.System("college")))
	require.NoError(t, write(okapi.System("school")))
	assert.EqualValues(t, 2, logins.Load(), "one for each tenant")

	oldestValid.Store(3)
	require.NoError(t, write(okapi.System("college")))
	oldestValid.Store(9)
	assert.Equal(t, http.StatusUnauthorized, okapi.Status(write(okapi.System("college"))))
	assert.Equal(t, http.StatusUnauthorized, okapi.Status(write(okapi.Caller{Tenant: "college"})))
	assert.EqualValues(t, 4, logins.Load(), "one more for each rejected system call, and none for a user's")

	err := write(okapi.System("locked"))
	require.ErrorContains(t, err, "Password does not match")
	assert.NotContains(t, err.Error(), "hunter2")
	assert.False(t, okapi.Refused(err), "the write itself was not judged")
	assert.Equal(t, http.StatusBadGateway, problem.StatusOf(err))
}

func TestAWrongPasswordIsNotTriedAgainAtOnce(t *testing.T) {
	t.Parallel()
	options, requests := serve(t, answering(422, `{"errors": [{"code": "password.incorrect", "message": "No"}]}`))
	options.Tokens = okapi.NewSystemUser(options, "quire", "wrong")
	client := okapi.New(options)
	for _, err := range parallel.Errors(8, make([]int, 40), func(int) error { return client.Get(t.Context(), okapi.System("college"), "/x", nil, nil) }) {
		assert.True(t, okapi.Denied(err))
	}
	assert.EqualValues(t, 1, requests.Load())
}

func TestAGatewaysOwnFailureIsNoRefusal(t *testing.T) {
	t.Parallel()
	for status, answer := range map[int]http.HandlerFunc{
		http.StatusGatewayTimeout:     answering(408, "Request Timeout"),
		http.StatusServiceUnavailable: answering(404, "No running module instance found for mod-inventory-storage-30.0.0"),
	} {
		options, _ := serve(t, answer)
		err := okapi.New(options).Write(t.Context(), ann, http.MethodPost, "/x", 1, nil)
		assert.False(t, okapi.Refused(err) || okapi.NotFound(err))
		assert.Equal(t, status, problem.StatusOf(err))
	}
}
