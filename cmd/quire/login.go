package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"

	"golang.org/x/term"

	"quire/internal/api/remote"
	"quire/internal/demo"
)

// loginFlags are those of a command that works through the API of a running Quire.
type loginFlags struct {
	URL    string `help:"The address of Quire or of FOLIO's gateway. The default is QUIRE_URL, else http://127.0.0.1:8081."`
	Tenant string `placeholder:"ID" help:"The tenant that orders. The default is QUIRE_TENANT."`
	User   string `placeholder:"NAME" help:"Who logs in. The default is QUIRE_USER."`
}

const loginHelp = "The password is QUIRE_PASSWORD, or is asked for; QUIRE_TOKEN replaces user and password. " +
	"Without a tenant and a user, a Quire on this machine is taken for the demo.\n\n"

func (c *loginFlags) logIn(ctx context.Context, env *environment) (client *remote.Client, err error) {
	client = &remote.Client{
		URL: cmp.Or(c.URL, env.getenv("QUIRE_URL"), "http://127.0.0.1:8081"), Tenant: cmp.Or(c.Tenant, env.getenv("QUIRE_TENANT")),
		User: cmp.Or(c.User, env.getenv("QUIRE_USER")), Password: env.getenv("QUIRE_PASSWORD"), Token: env.getenv("QUIRE_TOKEN"),
	}
	address, err := url.Parse(client.URL)
	if err != nil || address.Scheme != "http" && address.Scheme != "https" || address.Host == "" || address.User != nil {
		return nil, errors.New("--url must be an address such as http://127.0.0.1:8081")
	}
	local := address.Hostname() == "localhost" || net.ParseIP(address.Hostname()).IsLoopback()
	advice := ""
	switch {
	case local && client.Tenant+client.User+client.Token == "":
		client.Tenant, client.User, client.Password = demo.Administrator()
		advice = "; unless it is the demo that runs there, give --tenant and --user"
	case client.Tenant == "" || client.User+client.Token == "":
		return nil, errors.New("give both --tenant and --user")
	case client.User == "":
		return client, nil
	case client.Password == "":
		if client.Password, err = env.password(ctx, "Password: "); err != nil {
			return nil, err
		}
	}
	if err := client.LogIn(ctx); err != nil {
		return nil, fmt.Errorf("log in as %s in the tenant %s: %w%s", client.User, client.Tenant, err, advice)
	}
	return client, nil
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
