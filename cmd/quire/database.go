package main

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"

	"quire/internal/app"
	"quire/internal/config"
	"quire/internal/db/localpg"
)

// The default data directories differ, so that serve does not pick up the demo's known passwords.
const (
	serveDirName = "quire"
	demoDirName  = "quire-demo"
)

// storage is the flag of every command that needs the database.
type storage struct {
	DataDir string `type:"path" placeholder:"DIR" help:"Where the private database lives, without DB_HOST. The default is ~/.local/share/quire, or quire-demo there for the demo."`
}

// starter gives the private PostgreSQL of a data directory.
type starter func(ctx context.Context, dir string) (*localpg.Server, error)

// withDatabase reads the settings and runs work while the database is there.
func (s storage) withDatabase(ctx context.Context, env *environment, dirName string, start starter, work func(app.Options) error) error {
	settings, err := config.Load(env.getenv)
	if err != nil {
		return err
	}
	options := app.Options{
		Config: settings, DSN: settings.DSN(),
		Logger: slog.New(slog.NewJSONHandler(env.stderr, &slog.HandlerOptions{Level: settings.LogLevel})),
	}
	if options.DSN != "" {
		return work(options)
	}
	dir, err := s.dir(env, dirName)
	if err != nil {
		return err
	}
	server, err := start(ctx, dir)
	if err != nil {
		return err
	}
	options.DSN = server.DSN()
	return errors.Join(work(options), server.Stop())
}

func (s storage) dir(env *environment, name string) (string, error) {
	switch data, home := env.getenv("XDG_DATA_HOME"), env.getenv("HOME"); {
	case s.DataDir != "":
		return s.DataDir, nil
	case data != "":
		return filepath.Join(data, name), nil
	case home != "":
		return filepath.Join(home, ".local", "share", name), nil
	}
	return "", errors.New("there is no home folder for the database: give --data-dir, or set DB_HOST")
}

// withBase runs a short command, also while serve is running on the same data directory.
func (s storage) withBase(ctx context.Context, env *environment, work func(*app.Base) error) error {
	return s.withDatabase(ctx, env, serveDirName, localpg.Attach, func(options app.Options) error {
		base, err := app.OpenBase(ctx, options)
		if err != nil {
			return err
		}
		return errors.Join(work(base), base.Close())
	})
}
