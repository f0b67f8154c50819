package api_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/api"
	"quire/internal/testkit/testenv"
)

// callers are the folders, with all below them, whose code calls other modules through the gateway.
var callers = []string{"consortium", "inventoryclient", "orders", "receiving", "internal/folio", "internal/dataimport"}

// Eureka's sidecar has routes only to the interfaces that a module declares.
func TestEveryPathThatQuireCallsBelongsToADeclaredInterface(t *testing.T) {
	t.Parallel()
	descriptor := api.Descriptor("1.0.0")
	// Only Okapi is asked for the system user's token, and it routes every path.
	declared := map[string]bool{"login": true}
	for _, dependency := range slices.Concat(descriptor.Requires, descriptor.Optional) {
		declared[dependency.ID] = true
	}
	table, err := os.ReadFile("testdata/interfaces.txt")
	require.NoError(t, err)
	routes := map[string]string{}
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); len(fields) > 0 && fields[0] != "#" {
			for _, pattern := range fields[1:] {
				routes[pattern] = fields[0]
			}
		}
	}
	for _, own := range api.Interfaces(&api.Services{}) {
		for _, r := range own.Routes {
			routes[regexp.MustCompile(`\{\w+\}`).ReplaceAllString(r.Path, "*")], declared[own.ID] = own.ID, true
		}
	}

	called := pathsIn(t, callers)
	require.Contains(t, called, "/circulation/requests/*/move", "paths that are put together are found")
	for path, where := range called {
		if owner, known := routes[path]; known {
			assert.True(t, declared[owner], "%s calls %s, but the descriptor lacks the interface %s", where, path, owner)
			continue
		}
		// What is left is the start or the end of a path whose other part only the running program knows.
		fits := regexp.MustCompile(`(^|\*)` + strings.ReplaceAll(regexp.QuoteMeta(path), `\*`, ".+") + "(/|$)")
		found := false
		for pattern, owner := range routes {
			found = found || declared[owner] && fits.MatchString(pattern)
		}
		assert.True(t, found, "%s calls %s: declare its interface, and add that to testdata/interfaces.txt", where, path)
	}
}

// pathsIn returns the URL paths in the source below the folders, each with a place. A * stands for what is not constant.
func pathsIn(t *testing.T, folders []string) map[string]string {
	files, packages := token.NewFileSet(), map[string][]*ast.File{}
	for _, folder := range folders {
		require.NoError(t, filepath.WalkDir(filepath.Join(testenv.Root(t), folder), func(name string, _ os.DirEntry, err error) error {
			// The package remote is a client of Quire itself, and no part of the module.
			if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") || strings.Contains(name, "/remote/") {
				return err
			}
			file, err := parser.ParseFile(files, name, nil, parser.SkipObjectResolution)
			packages[filepath.Dir(name)] = append(packages[filepath.Dir(name)], file)
			return err
		}))
	}
	paths, isPath := map[string]string{}, regexp.MustCompile(`^\*?(/([a-z][\w-]+|\*))+$`)
	for _, sources := range packages {
		constants := constantsOf(sources)
		for _, file := range sources {
			ast.Inspect(file, func(node ast.Node) bool {
				switch node.(type) {
				case *ast.BasicLit, *ast.BinaryExpr:
					path, _, _ := strings.Cut(textOf(node, constants), "?")
					if path = strings.TrimSuffix(path, "/"); isPath.MatchString(path) {
						paths[path] = files.Position(node.Pos()).String()
						return false
					}
				}
				return true
			})
		}
	}
	return paths
}

func constantsOf(sources []*ast.File) map[string]ast.Expr {
	constants := map[string]ast.Expr{}
	for _, file := range sources {
		for _, declaration := range file.Decls {
			if group, ok := declaration.(*ast.GenDecl); ok && group.Tok == token.CONST {
				for _, spec := range group.Specs {
					for i, value := range spec.(*ast.ValueSpec).Values {
						constants[spec.(*ast.ValueSpec).Names[i].Name] = value
					}
				}
			}
		}
	}
	return constants
}

func textOf(node ast.Node, constants map[string]ast.Expr) string {
	switch e := node.(type) {
	case *ast.BasicLit:
		if text, err := strconv.Unquote(e.Value); err == nil {
			return strings.ReplaceAll(text, "%s", "*")
		}
	case *ast.Ident:
		if value := constants[e.Name]; value != nil {
			return textOf(value, constants)
		}
	case *ast.BinaryExpr:
		if e.Op == token.ADD {
			return textOf(e.X, constants) + textOf(e.Y, constants)
		}
	}
	return "*"
}
