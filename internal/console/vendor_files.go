package console

import (
	"bytes"
	"encoding/base64"
	"io"
	"net/url"
	"slices"
	"strconv"

	"quire/internal/collect"
	"quire/internal/formats/edifact"
	"quire/internal/standalone/sending"
	documents "quire/orders/vendors"
)

const vendorFilesPath = "/sending/files"

// fileReport is what the template "vendor/report" takes.
type fileReport struct {
	*documents.FileReport
	DryRun bool
}

// uploadVendorFile shows a dry run first. That page carries the file, so that it need not be chosen twice.
func uploadVendorFile(v *request) error {
	f, vendorID, name := v.form(), "", v.posted.Get("name")
	choose(f, "vendorId", "Vendor", &vendorID, v.choices(vendors, "")).blank("Tell it from the file").blames("vendorNotFound")
	content, err := base64.StdEncoding.DecodeString(v.posted.Get("content"))
	if err != nil {
		return unreadable(err)
	}
	dryRun := v.file != nil
	if v.posted.Del("file"); dryRun {
		name = v.file.FileName()
		if content, err = io.ReadAll(io.LimitReader(v.file, edifact.MaxFileSize+1)); err != nil {
			return unreadable(err)
		}
		// A browser shows no answer until it has sent everything.
		_, err := io.Copy(io.Discard, v.file)
		v.doWithout(err)
	}
	f.bind("file", "EDIFACT file", "file", name, nil).required().blames("invalidEdifact").hint("Responses (ORDRSP) and invoices (INVOIC), up to 4 MiB.").Value = ""

	var report documents.FileReport
	call := v.withHeader("Content-Type", "application/octet-stream").with("vendorId", vendorID).with("dryRun", strconv.FormatBool(dryRun))
	if !f.submitted() || !f.accept(call.post("/orders/vendor-files", bytes.NewReader(content), &report)) {
		return v.renderForm("vendor/upload", "Load a vendor's file", f, nil)
	}
	data := struct {
		Report                  fileReport
		Name, VendorID, Content string
	}{Report: fileReport{&report, dryRun}, Name: name, VendorID: vendorID}
	if dryRun {
		data.Content = base64.StdEncoding.EncodeToString(content)
	}
	return v.render("vendor/loaded", brief(name), data)
}

func listVendorFiles(v *request) error {
	l := v.listing(map[string]string{"fetched": "fetchedDate", "file": "fileName"}, "-fetched")
	l.search("Search by file name", func(typed string) string { return "fileName==" + containing(typed) })
	l.filter("status", "Result", choicesOf(string(sending.Applied), string(sending.NeedsAttention), string(sending.Refused), string(sending.Interrupted)), "status==")
	rows, err := fetch[sending.File](l, v.api, vendorFilesPath, "files")
	if err != nil {
		return err
	}
	folders, _, err := list[sending.Settings](v.api, sendingSettingsPath, "vendors")
	if err != nil {
		return err
	}
	folders = slices.DeleteFunc(folders, func(s sending.Settings) bool { return s.FetchFolder == "" })
	ids := append(collect.Map(rows, func(f sending.File) string { return f.VendorID }), collect.Map(folders, func(s sending.Settings) string { return s.ID })...)
	return v.render("vendor/files", "Vendors' files", struct {
		listed[sending.File]
		Folders []sending.Settings
		Vendors names
	}{listed[sending.File]{l, rows}, folders, v.names(vendors, ids...)})
}

func fetchNow(v *request) error {
	var result sending.Fetch
	if err := v.post(sendingSettingsPath+"/"+url.PathEscape(v.posted.Get("vendor"))+"/fetch", nil, &result); err != nil {
		return err
	}
	notice := "The folder had " + plural(result.Files, "new file") + "."
	if result.More {
		notice += " More are being fetched."
	} else if result.Error != "" {
		// The page shows the error.
		notice = ""
	}
	return v.redirect("/vendors/files", notice)
}

func showVendorFile(v *request) error {
	stored, err := loadByID[sending.File](v, vendorFilesPath)
	if err != nil {
		return err
	}
	file := stored.Record
	return v.render("vendor/file", brief(file.Name), struct {
		*sending.File
		Vendor string
		Shown  fileReport
	}{file, v.names(vendors, file.VendorID).Of(file.VendorID), fileReport{FileReport: file.Report}})
}

func applyVendorFile(v *request) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	if err := v.post(vendorFilesPath+"/"+id+"/apply", nil, nil); err != nil {
		return err
	}
	return v.redirect("/vendors/files/"+id, "The file was loaded again.")
}
