package console

import (
	"cmp"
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

func uploadFile(v *request) error {
	f, offered := v.form(), v.choices(importProfiles, "")
	profileID, force, fileName := v.Query("profile"), false, ""
	if profileID == "" && len(offered) == 1 {
		profileID = offered[0].Value
	}
	choose(f, "profileId", "Profile", &profileID, offered).required().blank("Choose a profile").blames("userHasNoReceivingPermission")
	f.check("force", "Import it even if it was imported before", &force).blames("fileAlreadyImported")
	// Only a file fills that field.
	if v.posted.Del("file"); v.file != nil {
		fileName = v.file.FileName()
	}
	f.bind("file", "MARC file", "file", fileName, nil).required().blames("notMarc").
		hint("ISO 2709 (.mrc), MARCXML, MARC-in-JSON or MARCMaker (.mrk), up to 1 GiB.").Value = ""

	var started dataimport.Import
	call := v.within(uploadTimeout).withHeader("Content-Type", "application/octet-stream").with("profileId", profileID).
		with("fileName", fileName).with("force", strconv.FormatBool(force)).with("dryRun", v.Query("dryRun"))
	if f.submitted() && f.accept(call.stream(importsPath, v.file, &started)) {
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
	// Causes groups the failures of an import that has ended.
	Causes []failureGroup
}

// Running reports whether more is to come.
func (p importPage) Running() bool { return p.State == dataimport.Running }

// Sound counts the records that have been read without an error.
func (p importPage) Sound() int { return p.Processed - p.Failed }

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
	if data.Failed > 0 && !data.Running() {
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
