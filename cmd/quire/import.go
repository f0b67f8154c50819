package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"quire/internal/api/remote"
	"quire/internal/dataimport"
	"quire/internal/folio/okapi"
)

// The exit codes of an import, besides 0 and the 1 of any command that fails.
const (
	exitFlawed   = 2
	exitRepeated = 3
)

// exitError ends the process with a code of its own.
type exitError struct {
	error
	code int
}

func exitCode(err error) int {
	if exit, ok := errors.AsType[exitError](err); ok {
		return exit.code
	}
	return 1
}

type importCommand struct {
	File    string `arg:"" help:"The file: ISO 2709, MARCXML, MARC-in-JSON, .mrk, or a list as CSV or .xlsx."`
	Profile string `placeholder:"NAME" help:"The import profile, such as GOBI. A spreadsheet needs none."`
	DryRun  bool   `help:"Map and check the records, and create nothing."`
	Force   bool   `help:"Import a file that has been imported before."`
	Retry   string `placeholder:"ID" help:"Leave out the records that this earlier import has ordered."`

	Distribution string `placeholder:"NAME" help:"The copies for the records that name no locations."`
	Vendor       string `placeholder:"NAME" help:"The vendor for a spreadsheet's rows that name none."`
	Fund         string `placeholder:"CODE" help:"The fund for a spreadsheet's rows that name none."`
	Encoding     string `placeholder:"NAME" help:"The code page of a CSV file that is not Unicode, such as windows-1251."`
	Template     bool   `help:"Import nothing, and write an empty list to the file, whose name ends in .xlsx or .csv."`

	loginFlags `embed:""`
}

func (importCommand) Help() string {
	return loginHelp + "The exit code is 0 if all went well, 1 if the import could not run, 2 if some records, orders or copies failed, " +
		"and 3 if the file has been imported before."
}

func (c *importCommand) Run(ctx context.Context, env *environment) error {
	if c.Template {
		return c.writeTemplate(ctx, env)
	}
	file, size, err := openImport(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	client, err := c.logIn(ctx, env)
	if err != nil {
		return err
	}
	ended, err := c.send(ctx, client, file, size, &remote.Bar{Out: env.stderr, Terminal: isTerminal(env.stderr)})
	if err != nil {
		return err
	}
	summary, err := client.Summary(ctx, ended)
	switch err := errors.Join(env.print("%s", summary), err); {
	case ended.State == dataimport.Failed:
		return fmt.Errorf("the import stopped after %d of %d records: %s", ended.Processed, ended.Total, ended.Error)
	case ended.Failed > 0 && ended.Created > 0:
		return exitError{errors.Join(fmt.Errorf("not all of the file went through: put that right, and send it again with --retry %s", ended.ID), err), exitFlawed}
	case remote.Flawed(ended):
		return exitError{errors.Join(errors.New("not all of the file went through"), err), exitFlawed}
	default:
		return err
	}
}

// writeTemplate never replaces a file, which may be a list that has been filled in.
func (c *importCommand) writeTemplate(ctx context.Context, env *environment) error {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(c.File), "."))
	if format != "xlsx" && format != "csv" {
		return errors.New("the template's name must end in .xlsx or .csv")
	}
	client, err := c.logIn(ctx, env)
	if err != nil {
		return err
	}
	template, err := client.Template(ctx, format)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(c.File, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(template)
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return env.print("Wrote %s. Give each title a row, and import the file.", c.File)
}

// openImport returns a file and its size, which is -1 for a pipe.
func openImport(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, 0, err
	case info.IsDir():
		return nil, 0, fmt.Errorf("%s is a folder, not a file", path)
	case info.Size() > dataimport.MaxFileSize:
		return nil, 0, fmt.Errorf("%s is larger than the limit of %d GiB", path, dataimport.MaxFileSize>>30)
	}
	file, err := os.Open(path)
	if !info.Mode().IsRegular() {
		return file, -1, err
	}
	return file, info.Size(), err
}

func (c *importCommand) send(ctx context.Context, client *remote.Client, file io.Reader, size int64, bar *remote.Bar) (*dataimport.Import, error) {
	defer bar.End()
	profileID, err := client.ProfileID(ctx, c.Profile)
	if err != nil {
		return nil, err
	}
	distributionID, err := client.DistributionID(ctx, c.Distribution)
	if err != nil {
		return nil, err
	}
	upload := dataimport.Upload{
		File: bar.Sending(file, size), FileName: filepath.Base(c.File), ProfileID: profileID, RetryOf: c.Retry, DryRun: c.DryRun, Force: c.Force,
		Choices: dataimport.Choices{DistributionID: distributionID, Vendor: c.Vendor, Fund: c.Fund, Encoding: c.Encoding},
	}
	started, err := client.Upload(ctx, upload, size)
	if okapi.Status(err) == http.StatusConflict {
		return nil, exitError{fmt.Errorf("%w (--force)", err), exitRepeated}
	}
	if err != nil {
		return nil, err
	}
	ended, err := client.Follow(ctx, started.ID, bar)
	if err != nil {
		return nil, fmt.Errorf("%w; the import goes on as /orders/imports/%s", err, started.ID)
	}
	return ended, nil
}
