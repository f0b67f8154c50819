// Package migrations holds Quire's numbered SQL.
package migrations

import (
	"embed"
	"io/fs"
)

//go:embed */*.sql
var files embed.FS

var (
	// Shared builds the schema quire, which all tenants use.
	Shared = folder("shared")
	// Tenant builds the schema of one tenant's orders. Its SQL leaves table names unqualified.
	Tenant = folder("tenant")
)

func folder(name string) fs.FS {
	sub, err := fs.Sub(files, name)
	if err != nil {
		panic(err) // Only a malformed name fails.
	}
	return sub
}
