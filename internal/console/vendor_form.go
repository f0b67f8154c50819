package console

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/standalone/sending"
	"quire/internal/standalone/transfer"
	"quire/internal/wire"
	"quire/orders"
	documents "quire/orders/vendors"
)

const (
	sendingSettingsPath = "/sending/vendors"
	mailServerPath      = "/sending/mail-server"
	libraryAddresses    = lookup("/tenant-addresses addresses")
)

// vendorDetails are the fields of a vendor that its documents use.
type vendorDetails struct {
	SAN       string    `json:"sanCode,omitempty"`
	Addresses []foreign `json:"addresses"`
	Accounts  []foreign `json:"accounts"`
	EDI       struct {
		VendorCode  string `json:"vendorEdiCode,omitempty"`
		VendorType  string `json:"vendorEdiType,omitempty"`
		LibraryCode string `json:"libEdiCode,omitempty"`
		LibraryType string `json:"libEdiType,omitempty"`
		GIR         bool   `json:"copiesAsGir,omitempty"`
	} `json:"edi"`
	Tags orders.Tags `json:"tags"`
}

// foreign is an element of a list in one of FOLIO's records. What the form does not show passes through.
type foreign map[string]any

// property declares the field of one property, with any of the form's kinds of field.
func property[T any](record *foreign, name string, declare func(*T) *field) *field {
	value, _ := (*record)[name].(T)
	declared, changed := declare(&value), foreign{}
	maps.Copy(changed, *record)
	changed[name], *record = value, changed
	return declared
}

func (d *vendorDetails) declare(f *form) {
	text := func(r row, record *foreign, name, label string) *field {
		return property(record, name, func(value *string) *field { return f.text(r.Prefix+"."+name, label, value) })
	}
	repeat(f, "addresses", &d.Addresses, nil, func(r row, a *foreign) {
		text(r, a, "addressLine1", "Street")
		text(r, a, "addressLine2", "Second line")
		text(r, a, "city", "Town")
		text(r, a, "stateRegion", "Region")
		text(r, a, "zipCode", "Postal code")
		text(r, a, "country", "Country")
		property(a, "isPrimary", func(primary *bool) *field {
			return f.check(r.Prefix+".isPrimary", "Orders go to this address", primary)
		})
	})
	repeat(f, "accounts", &d.Accounts, foreign{"accountStatus": "Active"}, func(r row, a *foreign) {
		text(r, a, "accountNo", "Account number").required()
		text(r, a, "name", "Account name")
		text(r, a, "libraryEdiCode", "The library's code for it")
		property(a, "accountStatus", func(status *string) *field {
			return choose(f, r.Prefix+".accountStatus", "Account status", status, choicesOf("Active", "Inactive", "Pending")).blank("Active")
		})
	})
	kinds := []choice{{"014/EAN", "EAN or GLN"}, {"091/Vendor-assigned", "Given by the vendor"}, {"092/Customer-assigned", "Given by the library"}}
	f.text("sanCode", "SAN", &d.SAN).hint("The vendor's Standard Address Number.")
	f.text("edi.vendorEdiCode", "The vendor's code", &d.EDI.VendorCode).hint("Only if it is not the SAN.")
	choose(f, "edi.vendorEdiType", "Kind of the vendor's code", &d.EDI.VendorType, kinds).blank("SAN")
	f.text("edi.libEdiCode", "The library's code", &d.EDI.LibraryCode).hint("As agreed with the vendor.")
	choose(f, "edi.libEdiType", "Kind of the library's code", &d.EDI.LibraryType, kinds).blank("SAN")
	isTag := func(tag string) bool { return strings.EqualFold(tag, documents.GIRTag) }
	d.EDI.GIR = d.EDI.GIR || slices.ContainsFunc(d.Tags.List, isTag)
	if f.check("edi.copiesAsGir", "List copies as GIR, not as LOC", &d.EDI.GIR); !d.EDI.GIR {
		d.Tags.List = slices.DeleteFunc(d.Tags.List, isTag)
	}
}

// vendorRows lists vendors with how each gets its orders.
func vendorRows(v *request, l *listing) ([]entryRow, error) {
	records, err := fetchOf[vendor](v, l, vendors)
	if err != nil {
		return nil, err
	}
	all, _, err := list[sending.Settings](v.api, sendingSettingsPath, "vendors")
	ways := collect.IndexBy(all, func(s sending.Settings) string { return s.ID })
	return collect.Map(records, func(o vendor) entryRow {
		r := o.row(o.Status, wayOf(ways[o.ID]))
		if v.May(sending.MaySetServers) {
			r.Extra = choice{"sending", "Sending"}
		}
		return r
	}), unlessAbsent(err)
}

func wayOf(s sending.Settings) string {
	if s.Method == "" || s.Method == sending.ByHand {
		return string(sending.ByHand)
	}
	return string(s.Method) + ", " + strings.ToLower(string(s.When))
}

// serverFields declares a server's address and login. The usual port shows as none, so that it follows the other fields.
func serverFields(f *form, s *sending.Server, usualPort int) (username *field) {
	f.text("host", "Host", &s.Host).required().blames("invalidHost").hint("A name such as files.example.org, or an IP address.")
	var port *int
	if s.Port != usualPort && s.Port != 0 {
		port = &s.Port
	}
	f.count("port", "Port", &port).blames("invalidPort").hint("Leave it empty for the usual one.")
	s.Port = wire.Value(port)
	username = f.text("username", "User name", &s.Username).blames("invalidUsername")
	password := f.password("password", "Password", &s.Password).blames("invalidPassword").autocomplete("new-password")
	if s.HasPassword {
		password.hint("A password is stored. Leave this empty to keep it.")
	}
	return username
}

func securityField(f *form, s *sending.Server, usual transfer.Security) {
	if s.Security == "" {
		s.Security = usual
	}
	choose(f, "security", "Encryption", &s.Security, choicesOf(usual.Values()...)).required().blames("invalidSecurity")
}

func sendingFields(f *form, s *sending.Settings) {
	usualPort := s.UsualPort()
	if s.Format == s.UsualFormat() {
		s.Format = ""
	}
	choose(f, "method", "Way to send", &s.Method, choicesOf(s.Method.Values()...)).required().redraws()
	if s.Method != sending.ByHand {
		choose(f, "when", "Orders go", &s.When, choicesOf(s.When.Values()...)).required().
			hint("Orders that are open already go only on request. Claims and cancellations go at once.")
	}
	formats := []choice{{string(documents.HTML), "A page to print"}, {string(documents.CSV), "CSV"}, {string(documents.EDIFACT), "EDIFACT"}}
	choose(f, "format", "Format", &s.Format, formats).blank("The usual: " + namesOf(formats)[string(s.UsualFormat())])
	if s.Method == sending.Email {
		f.text("email", "The vendor's e-mail address", &s.Email).required().blames("invalidEmail").hint("The mail goes through the library's mail server.")
	}
	if !s.Method.HasFolders() {
		return
	}
	serverFields(f, &s.Server, usualPort).required()
	if s.Method == sending.SFTP {
		f.text("hostKey", "Host key", &s.HostKey).blames("invalidHostKey").
			hint("The fingerprint of the server's key, SHA256:… Nothing is sent without it. If you leave it empty, the test shows it.")
	} else {
		securityField(f, &s.Server, transfer.Plain)
	}
	f.text("orderFolder", "Folder for orders", &s.OrderFolder).blames("invalidOrderFolder").hint("Leave it empty for the folder that the login starts in.")
	f.text("fileEnding", "Ending of the files' names", &s.FileEnding).hint("Only if the vendor asks for one, such as CEP: letters and digits.")
	f.text("fetchFolder", "Folder to fetch from", &s.FetchFolder).blames("invalidFetchFolder").
		hint("Every response and invoice in it is loaded, old ones too. Leave it empty to fetch nothing.")
}

// serverPage is the form of a server, with the result of its test if one was asked for.
type serverPage struct {
	Path, Back string
	MayTest    bool
	Check      *sending.Check
}

// saveServer stores a record at a path of the API, and then tests it or goes back.
func (v *request) saveServer(f *form, title, path string, record any, page serverPage) error {
	if f.submitted() && f.accept(v.send(http.MethodPut, path, record, nil)) {
		if v.Query("test") == "" {
			return v.redirect(page.Back, "The settings were saved.")
		}
		page.Check = &sending.Check{}
		if err := v.post(path+"/test", nil, page.Check); err != nil {
			_, causes := explain(err)
			page.Check.Message = strings.Join(v.Messages(causes), " ")
		}
	}
	page.Path = v.c.Path()
	return v.renderForm("vendor/server", title, f, page)
}

func editSending(v *request) error {
	collection, _ := vendors.parts()
	owner, err := loadByID[entry](v, collection)
	if err != nil {
		return err
	}
	var settings sending.Settings
	f, path := v.form(), sendingSettingsPath+"/"+owner.Record.ID
	if err := v.get(path, &settings); err != nil {
		return err
	}
	sendingFields(f, &settings)
	return v.saveServer(f, "Sending to "+brief(owner.Record.Name), path, settings, serverPage{Back: "/settings/vendors", MayTest: settings.Method != sending.ByHand})
}

func mailServerSection() section {
	const path = "/settings/mail-server"
	return platformSection("Mail server", "mail-server", sending.MaySetServers, formPage(path, sending.MaySetServers, func(v *request) error {
		var server sending.MailServer
		if err := v.get(mailServerPath, &server); err != nil {
			return err
		}
		f := v.form()
		f.text("from", "Sender's address", &server.From).required().blames("invalidFrom").hint("Vendors' replies and returned mail go here.")
		serverFields(f, &server.Server, server.UsualPort()).hint("Leave it empty if the server needs no login.")
		securityField(f, &server.Server, transfer.StartTLS)
		return v.saveServer(f, "Mail server", mailServerPath, server, serverPage{Back: path, MayTest: true})
	}))
}

type libraryAddress struct {
	entry
	Address string `json:"address"`
}

func addressSection() section {
	return settingsList[libraryAddress]{
		section: platformSection("Addresses", "addresses", "tenant-addresses.collection.get"),
		of:      libraryAddresses, noun: "address",
		purpose: "A purchase order says where to send the bill and the copies. Give an address the name of a library or the code of a location.",
		columns: []string{"Address"},
		rows: rowsOf(libraryAddresses, func(a libraryAddress) entryRow {
			return entryRow{entry: a.entry, Cells: []string{strings.ReplaceAll(a.Address, "\n", ", ")}}
		}),
		blank: func(id string) libraryAddress { return libraryAddress{entry: entry{ID: id}} },
		fields: func(_ *request, f *form, a *libraryAddress, _ bool) {
			f.text("name", "Name", &a.Name).required().focus().blames(taken + "name").
				hint("The name of this library or of a member, or the code of one of this library's locations.")
			f.text("address", "Address", &a.Address).required().multiline()
		},
	}.asSection()
}
