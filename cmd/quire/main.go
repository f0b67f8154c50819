// Quire is acquisitions for library consortia, standalone or as a FOLIO module.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"quire/internal/api"
)

type commands struct {
	Demo       demoCommand       `cmd:"" help:"Run standalone with a sample consortium, on loopback only."`
	Serve      serveCommand      `cmd:"" help:"Run as a FOLIO module if OKAPI_URL is set, and standalone otherwise."`
	Console    consoleCommand    `cmd:"" help:"Serve the staff console alone, against FOLIO."`
	Import     importCommand     `cmd:"" help:"Make orders of a MARC file or a spreadsheet, in a running Quire."`
	Check      checkCommand      `cmd:"" help:"Check that orders, catalogues and encumbrances agree, in a running Quire."`
	Adopt      adoptCommand      `cmd:"" help:"Copy a tenant's data from FOLIO's mod-orders-storage."`
	Plans      plansCommand      `cmd:"" help:"List the changes that are stuck, with their causes."`
	Mirror     mirrorCommands    `cmd:"" help:"Keep mod-orders-storage's tables equal to a tenant's records."`
	Doctor     doctorCommand     `cmd:"" help:"Say what is wrong with a site's settings, and change nothing."`
	Tenant     tenantCommands    `cmd:"" help:"Manage tenants and consortia."`
	User       userCommands      `cmd:"" help:"Manage the users of standalone Quire."`
	Descriptor descriptorCommand `cmd:"" help:"Print the ModuleDescriptor for FOLIO."`
	Version    versionCommand    `cmd:"" help:"Print the version."`
}

// environment is what a command may know of the process.
type environment struct {
	getenv         func(string) string
	stdin          io.Reader
	stdout, stderr io.Writer
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := run(ctx, os.Args[1:], &environment{os.Getenv, os.Stdin, os.Stdout, os.Stderr}); err != nil {
		fmt.Fprintln(os.Stderr, "quire:", err)
		os.Exit(exitCode(err))
	}
}

func run(ctx context.Context, args []string, env *environment) error {
	parser, err := kong.New(&commands{},
		kong.Name("quire"), kong.Description("Acquisitions for library consortia."),
		kong.Writers(env.stdout, env.stderr), kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.BindTo(ctx, (*context.Context)(nil)), kong.Bind(env))
	if err != nil {
		return err
	}
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		return fmt.Errorf("%w (see quire --help)", err)
	}
	return command.Run()
}

func (e *environment) print(format string, args ...any) error {
	_, err := fmt.Fprintf(e.stdout, format+"\n", args...)
	return err
}

type descriptorCommand struct {
	As string `placeholder:"MODULE" help:"Print the part that replaces mod-orders or mod-orders-storage, under that name."`
}

func (c *descriptorCommand) Run(env *environment) (err error) {
	descriptor := api.Descriptor(version)
	if c.As != "" {
		if descriptor, err = api.DescriptorAs(c.As, version); err != nil {
			return fmt.Errorf("--as: %w", err)
		}
	}
	encoder := json.NewEncoder(env.stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(descriptor)
}
