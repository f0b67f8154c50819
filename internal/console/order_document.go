package console

import (
	"net/http"

	"github.com/gofiber/fiber/v2"
)

// showOrderDocument passes on the API's document of an order, with the policy that lets it use its own styles.
func showOrderDocument(v *request) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	file, err := v.with("format", v.Query("format")).exchange(http.MethodGet, ordersPath+"/"+id+"/document", nil, nil)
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
