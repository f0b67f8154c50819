package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/valyala/fasthttp"

	"quire/internal/web"
	"quire/internal/wire"
	"quire/tenant"
)

const (
	ordersPath = "/orders/composite-orders"
	linesPath  = "/orders/order-lines"
	titlesPath = "/orders/titles"
)

// client is a user at one Quire. Its own time counts against Quire, so it uses the leanest HTTP client at hand.
type client struct {
	host                  *fasthttp.HostClient
	tenant, token, userID string
	// permissions, if any, are the JSON list that a gateway would pass on to a module.
	permissions string
}

func newClient(address string) client { return client{tenant: central}.at(address) }

func (c client) at(address string) client {
	c.host = &fasthttp.HostClient{Addr: address, ReadTimeout: 30 * time.Minute}
	return c
}

func (c client) in(tenant string) client {
	c.tenant = tenant
	return c
}

func (c client) logIn() (client, error) {
	var login struct {
		Token string `json:"okapiToken"`
	}
	answer, err := c.post("/authn/login", fields{"username": username, "password": password})
	if err == nil {
		err = json.Unmarshal(answer, &login)
	}
	if err != nil {
		return c, err
	}
	c.token = login.Token
	self, err := read[struct{ User struct{ ID string } }](c, "/bl-users/_self")
	c.userID = self.User.ID
	return c, err
}

func (c client) get(path string) ([]byte, error) { return c.send(http.MethodGet, path, nil) }

func (c client) post(path string, body any) ([]byte, error) {
	encoded, err := wire.Marshal(body)
	if err != nil {
		return nil, err
	}
	return c.send(http.MethodPost, path, encoded)
}

func read[T any](c client, path string) (record T, err error) {
	answer, err := c.get(path)
	if err == nil {
		err = json.Unmarshal(answer, &record)
	}
	return record, err
}

// send returns the body of a successful answer.
func (c client) send(method, path string, body []byte) (answer []byte, err error) {
	err = c.exchange(method, path, body, false, func(response *fasthttp.Response) error {
		answer = bytes.Clone(response.Body())
		return nil
	})
	return answer, err
}

// stream passes the body of a successful GET to take as it arrives.
func (c client) stream(path string, take func(io.Reader) error) error {
	return c.exchange(http.MethodGet, path, nil, true, func(response *fasthttp.Response) error { return take(response.BodyStream()) })
}

func (c client) exchange(method, path string, body []byte, streamed bool, take func(*fasthttp.Response) error) error {
	request, response := fasthttp.AcquireRequest(), fasthttp.AcquireResponse()
	defer fasthttp.ReleaseRequest(request)
	defer fasthttp.ReleaseResponse(response)
	request.SetRequestURI("http://" + c.host.Addr + path)
	request.Header.SetMethod(method)
	request.Header.SetContentType("application/json")
	request.Header.Set(tenant.Header, c.tenant)
	request.Header.Set(web.TokenHeader, c.token)
	request.Header.Set(web.UserIDHeader, c.userID) // For a module, which has no gateway in front of it here.
	if c.permissions != "" {
		request.Header.Set(web.PermissionsHeader, c.permissions)
	}
	request.SetBodyRaw(body)
	response.StreamBody = streamed
	if err := c.host.Do(request, response); err != nil {
		return fmt.Errorf("%s %.100s: %w", method, path, err)
	}
	if response.StatusCode() >= http.StatusMultipleChoices {
		return fmt.Errorf("%s %.100s: %d %.500s", method, path, response.StatusCode(), response.Body())
	}
	return take(response)
}

// page is a list of orders, lines or titles.
type page struct {
	Orders []struct{ ID string } `json:"purchaseOrders"`
	Lines  []struct{ ID string } `json:"poLines"`
	Titles []struct {
		LineID string `json:"poLineId"`
	} `json:"titles"`
	Total     int  `json:"totalRecords"`
	Estimated bool `json:"totalRecordsEstimated"`
}

// ids returns those of the orders or lines. A title stands for its line.
func (p page) ids() (ids []string) {
	for _, record := range append(p.Orders, p.Lines...) {
		ids = append(ids, record.ID)
	}
	for _, title := range p.Titles {
		ids = append(ids, title.LineID)
	}
	return ids
}

// reading is the trial of a GET whose answer has to pass a check, which is not timed.
func reading[T any](c client, path string, check func(T) error) trial {
	return func() (time.Duration, error) {
		var answer []byte
		took, err := timed(func() (err error) { answer, err = c.get(path); return err })
		if err != nil {
			return 0, err
		}
		var record T
		if err := json.Unmarshal(answer, &record); err != nil {
			return 0, fmt.Errorf("GET %.100s: %w", path, err)
		}
		return took, check(record)
	}
}

func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("wrong answer: %s is %v, not %v", what, got, want)
	}
	return nil
}
