package console

import (
	"net/url"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
)

const copiesPage = "/receiving/copies"

func copyRoutes() []route {
	return []route{page(copiesPage, mayListPieces, showCopies), page(copiesPage+"/file", mayListPieces, downloadCopies)}
}

// showCopies has a form that changes nothing, so that it can be sent again and again.
func showCopies(v *request) error {
	f, status, format, since := v.form(), "received", "marc", wire.Time{Time: time.Now().AddDate(0, -1, 0)}
	choose(f, "status", "Copies", &status, []choice{{"received", "Received"}, {"ordered", "Ordered"}}).required()
	f.date("since", "Since", &since).hint("Leave it empty for all.")
	choose(f, "format", "Format", &format, []choice{{"marc", "MARC, with a field 949 for each copy"}, {"csv", "CSV, with a row for each copy"}}).required()
	return v.renderForm("receiving/copies", "Copies for your own catalogue", f, nil)
}

// downloadCopies passes the API's file on as it arrives.
func downloadCopies(v *request) error {
	query := url.Values{"status": {v.Query("status")}, "since": {v.Query("since")}, "format": {v.Query("format")}}
	caller := okapi.Caller{Tenant: v.tenant, Token: v.token, RequestID: v.requestID}
	header, file, err := v.console.client.Download(v.ctx, caller, "/orders/copies?"+query.Encode())
	if err != nil {
		return err
	}
	for _, name := range []string{fiber.HeaderContentType, fiber.HeaderContentDisposition} {
		v.c.Set(name, header.Get(name))
	}
	return v.c.SendStream(file)
}
