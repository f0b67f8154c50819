package console

import (
	"net/http"

	"github.com/gofiber/fiber/v2"
)

// showOrderDocument passes on the API's document of an order.
func showOrderDocument(v *request) error {
	return v.passOn(v.with("format", v.Query("format")), ordersPath, "/document")
}

// passFile returns the handler that passes on the file of one of a collection's records.
func passFile(collection string) handler {
	return func(v *request) error { return v.passOn(v.api, collection, "/file") }
}

// passOn answers with a file under the record that the page's :id names, and with the policy that lets it use its own styles.
func (v *request) passOn(a api, collection, under string) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	return v.passOnFile(a, collection+"/"+id+under)
}

// passOnFile answers with a file from the API.
func (v *request) passOnFile(from api, path string) error {
	file, err := from.exchange(http.MethodGet, path, nil, nil)
	if err != nil {
		return err
	}
	for _, name := range []string{fiber.HeaderContentType, fiber.HeaderContentDisposition, fiber.HeaderContentSecurityPolicy} {
		if value := file.Header.Get(name); value != "" {
			v.c.Set(name, value)
		}
	}
	return v.c.Send(file.Body)
}
