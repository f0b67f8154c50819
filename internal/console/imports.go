package console

import (
	"cmp"
	"html/template"
	"slices"
	"strconv"
	"time"

	"quire/internal/collect"
	"quire/internal/dataimport"
	"quire/orders"
)

const (
	importsPath    = "/orders/imports"
	mayListImports = "orders.imports.collection.get"
	// uploadTimeout lets the largest file pass over a slow line.
	uploadTimeout = 2 * time.Hour
)

func importRoutes() []route {
	return append(profileRoutes(),
		page("/imports", mayListImports, listImports),
		formPage("/imports/new", mayAddOrder, uploadFile),
		page("/imports/template", mayListImports, downloadTemplate),
		page("/imports/:id", "orders.imports.item.get", showImport),
		formPage("/imports/:id/code", "orders.import-profiles.item.put", mapCode),
	)
}

func listImports(v *request) error {
	l := v.listing(map[string]string{"file": "fileName", "started": "metadata.createdDate"}, "-started")
	imports, err := fetch[dataimport.Import](l, v.api, importsPath, "imports")
	if err != nil {
		return err
	}
	return v.render("import/list", "Import", listed[dataimport.Import]{l, imports})
}

// codePages are the encodings that a CSV file may have to be told.
func codePages() []choice {
	return []choice{
		{"windows-1252", "Western European"}, {"windows-1250", "Central European"}, {"windows-1257", "Baltic"}, {"windows-1254", "Turkish"},
		{"windows-1251", "Cyrillic"}, {"windows-1253", "Greek"}, {"windows-1255", "Hebrew"}, {"windows-1256", "Arabic"},
		{"gbk", "Chinese, simplified"}, {"big5", "Chinese, traditional"}, {"shift_jis", "Japanese"}, {"euc-kr", "Korean"}, {"macintosh", "Mac Roman"},
	}
}

// uploadFields declares the form of an upload. The address may name its profile, its choices, and the import that it retries.
func (v *request) uploadFields(f *form) (upload dataimport.Upload) {
	var offered, vendorChoices, fundChoices, spreads []choice
	v.together(func() { offered = v.choices(importProfiles, "") }, func() { vendorChoices = v.choices(vendors, "isVendor==true") },
		func() { fundChoices = v.choices(funds, "") }, func() { spreads = v.choices(distributions, "") })
	if i := slices.IndexFunc(offered, func(c choice) bool { return c.Value == v.Query("profile") || c.Label == v.Query("profile") }); i >= 0 {
		upload.ProfileID = offered[i].Value
	}
	upload.Choices = dataimport.Choices{DistributionID: v.Query("distributionId"), Vendor: v.Query("vendor"), Fund: v.Query("fund"), Encoding: v.Query("encoding")}
	choose(f, "profileId", "Profile", &upload.ProfileID, offered).required().blank("Choose a profile").blames("userHasNoReceivingPermission")
	choose(f, "distributionId", "Distribution", &upload.DistributionID, spreads).blank("The profile's, if any").
		hint("The copies for titles that name no location.")
	if upload.RetryOf = cmp.Or(v.posted.Get("retry"), v.Query("retry")); upload.RetryOf != "" {
		f.Hidden.Set("retry", upload.RetryOf)
	} else {
		f.check("force", "Import it even if it was imported before", &upload.Force).blames("fileAlreadyImported")
	}
	choose(f, "vendor", "Vendor", &upload.Vendor, vendorChoices).blank("As the list says").hint("For rows that name none.")
	choose(f, "fund", "Fund", &upload.Fund, fundChoices).blank("As the list says").hint("For rows that name none.")
	choose(f, "encoding", "Encoding", &upload.Encoding, codePages()).blank("Automatic").hint("For CSV that is not Unicode.")
	// Only a file fills that field.
	if v.posted.Del("file"); v.file != nil {
		upload.FileName = v.file.FileName()
	}
	f.bind("file", "MARC file or spreadsheet", "file", upload.FileName, nil).required().blames("notMarc", "invalidSpreadsheet").
		hint("MARC as .mrc, .mrk, XML or JSON, up to 1 GiB. A list as .xlsx or CSV, up to 16 MiB.").Value = ""
	return upload
}

func downloadTemplate(v *request) error {
	return v.passOnFile(v.with("format", v.Query("format")), "/orders/import-template")
}

func uploadFile(v *request) error {
	f := v.form()
	upload := v.uploadFields(f)
	var started dataimport.Import
	call := v.within(uploadTimeout).withHeader("Content-Type", "application/octet-stream").with("profileId", upload.ProfileID).
		with("fileName", upload.FileName).with("force", strconv.FormatBool(upload.Force)).with("dryRun", v.Query("dryRun")).
		with("retryOf", upload.RetryOf)
	if f.submitted() && f.accept(call.stream(importsPath+"?"+upload.Query().Encode(), v.file, &started)) {
		return v.redirect("/imports/"+started.ID, "")
	}
	v.discardFile()
	return v.renderForm("import/upload", "Import a file", f, nil)
}

// importPage is an import with a page of its records' results.
type importPage struct {
	dataimport.Import
	Results listed[dataimport.Result]
	Vendors names
	// Causes groups the failures of an import that has ended, and its warnings about codes.
	Causes []failureGroup
}

// Running reports whether more is to come.
func (p importPage) Running() bool { return p.State == dataimport.Running }

// Again returns the query of the form for the same upload: for real after a preview, and else as a retry.
func (p importPage) Again() template.URL {
	query := p.Query()
	query.Set("profile", p.ProfileID)
	if query.Set("retry", p.ID); p.DryRun {
		query.Set("retry", p.RetryOf)
	}
	return template.URL(query.Encode())
}

// Sound counts the records that have been read without an error.
func (p importPage) Sound() int { return p.Processed - p.Failed - p.Skipped }

func showImport(v *request) error {
	stored, err := loadByID[dataimport.Import](v, importsPath)
	if err != nil {
		return err
	}
	l := v.listing(nil, "")
	switch v.Query("show") {
	case "failed":
		l.where("status==" + string(dataimport.Refused))
	case "warned":
		l.where(`warnings=""`)
	}
	results, err := fetch[dataimport.Result](l, v.api, stored.path+"/records", "records")
	if err != nil {
		return err
	}
	var vendorIDs []string
	for _, result := range results {
		vendorIDs = append(vendorIDs, collect.Map(result.Preview, func(p dataimport.Proposal) string { return p.Order.Vendor })...)
	}
	data := importPage{*stored.Record, listed[dataimport.Result]{l, results}, v.names(vendors, vendorIDs...), nil}
	if !data.Running() {
		if data.Causes, err = v.failureGroups(stored.path); err != nil {
			return err
		}
	}
	title := "Import of "
	if data.DryRun {
		title = "Preview of "
	}
	return v.renderPart("import/show", title+cmp.Or(data.FileName, "a file without a name"), data)
}

// CopiesOf says how many copies of a line go to each library.
func (v *request) CopiesOf(line orders.Line) []string {
	return collect.Map(copiesByMember(&line, v.tenant), func(m memberCopies) string {
		return strconv.Itoa(m.Copies) + " for " + v.User.Library(m.Tenant)
	})
}
