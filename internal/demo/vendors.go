package demo

import (
	"context"
	"fmt"
	"net/http"

	"quire/internal/standalone/sending"
)

func (l library) vendors() (all []record) {
	for n, name := range []string{"Harbour Book Supply", "Meridian Journals", "Lantern Digital", "GOBI"} {
		all = append(all, newRecord("/organizations-storage/organizations", id(vendorKind, 0, n+1), fields{
			"name": name, "code": code(name), "status": "Active", "isVendor": true, "sanCode": fmt.Sprintf("999000%d", n+1),
			"addresses": []fields{{"addressLine1": fmt.Sprint(n+1, " Wharf Road"), "city": "Portside", "zipCode": "00100", "isPrimary": true}},
			"accounts":  []fields{{"name": l.name, "accountNo": fmt.Sprintf("RS-%d0%d", n+1, l.number), "accountStatus": "Active"}},
		}))
	}
	return all
}

// addresses returns the library's own address. The central office also has the members', for which it orders.
func (l library) addresses() (all []record) {
	for _, each := range libraries() {
		if each.tenant == l.tenant || l.tenant == central {
			all = append(all, newRecord("/tenant-addresses", id(addressKind, l.number, each.number+1),
				fields{"name": each.name, "address": fmt.Sprintf("%s\n%d0 Library Lane\nRiverside 00200", each.name, each.number+1)}))
		}
	}
	return all
}

// setUpSending has the first vendor get its orders by SFTP on opening, and the second by e-mail on request. Quire
// connects to neither while the database holds the demo.
func (s session) setUpSending(ctx context.Context, l library) error {
	for path, settings := range map[string]any{
		"/sending/mail-server": sending.MailServer{From: l.tenant + "@riverside.example", Server: sending.Server{Host: "mail.riverside.example"}},
		"/sending/vendors/" + id(vendorKind, 0, 1): sending.Settings{
			Method: sending.SFTP, When: sending.OnOpening, Server: sending.Server{Host: "edi.harbour.example", Username: l.tenant}, OrderFolder: "orders",
		},
		"/sending/vendors/" + id(vendorKind, 0, 2): sending.Settings{Method: sending.Email, When: sending.OnRequest, Email: "orders@meridian.example"},
	} {
		if err := s.client.Write(ctx, s.caller.In(l.tenant), http.MethodPut, path, settings, nil); err != nil {
			return err
		}
	}
	return nil
}
