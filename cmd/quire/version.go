package main

import (
	"fmt"
	"runtime/debug"
)

// version is set by the linker in a release.
var version = "0.1.0"

type versionCommand struct{}

func (versionCommand) Run(env *environment) error { return env.print("quire %s%s", version, origin()) }

// origin names the commit of a program that was built in a clone.
func origin() string {
	stamps := map[string]string{}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range build.Settings {
			stamps[setting.Key] = setting.Value
		}
	}
	switch commit := stamps["vcs.revision"]; {
	case commit == "":
		return ""
	case stamps["vcs.modified"] == "true":
		return fmt.Sprintf(" (commit %.12s, with changes)", commit)
	default:
		return fmt.Sprintf(" (commit %.12s)", commit)
	}
}
