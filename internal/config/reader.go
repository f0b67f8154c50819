package config

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// reader parses settings and gathers their faults. An empty setting counts as absent.
type reader struct {
	getenv func(string) string
	faults []error
}

func (r *reader) text(name, fallback string) string {
	return cmp.Or(strings.TrimSpace(r.getenv(name)), fallback)
}

func read[T any](r *reader, name string, fallback T, wanted string, parse func(string) (T, bool)) T {
	text := r.text(name, "")
	if text == "" {
		return fallback
	}
	value, ok := parse(text)
	if !ok {
		r.faults = append(r.faults, fmt.Errorf("%s must be %s, not %q", name, wanted, text))
	}
	return value
}

func (r *reader) flag(name string, fallback bool) bool {
	return read(r, name, fallback, "true or false", func(text string) (bool, bool) {
		value, err := strconv.ParseBool(text)
		return value, err == nil
	})
}

func (r *reader) number(name string, fallback, least, most int) int {
	return read(r, name, fallback, fmt.Sprintf("a number from %d to %d", least, most), func(text string) (int, bool) {
		value, err := strconv.Atoi(text)
		return value, err == nil && least <= value && value <= most
	})
}

func (r *reader) port(name string, fallback int) int {
	return r.number(name, fallback, 1, math.MaxUint16)
}

func (r *reader) duration(name string, fallback time.Duration) time.Duration {
	return read(r, name, fallback, "a duration of at least 1ms, such as 30s or 2h", func(text string) (time.Duration, bool) {
		value, err := time.ParseDuration(text)
		return value, err == nil && value >= time.Millisecond
	})
}

func (r *reader) choice(name, fallback string, choices ...string) string {
	return read(r, name, fallback, "one of "+strings.Join(choices, ", "), func(text string) (string, bool) {
		return text, slices.Contains(choices, text)
	})
}

func (r *reader) logLevel(name string) slog.Level {
	return read(r, name, slog.LevelInfo, "one of debug, info, warn, error", func(text string) (slog.Level, bool) {
		var level slog.Level
		err := level.UnmarshalText([]byte(text))
		return level, err == nil
	})
}

// baseURL does not repeat a bad value, which may hold a password.
func (r *reader) baseURL(name string) string {
	text := r.text(name, "")
	if text == "" {
		return ""
	}
	address, err := url.Parse(text)
	if err != nil || (address.Scheme != "http" && address.Scheme != "https") || address.Hostname() == "" ||
		address.User != nil || strings.ContainsAny(text, "?#") {
		r.faults = append(r.faults, fmt.Errorf("%s must be an http or https address without a login or a query, such as http://okapi:9130", name))
	}
	return strings.TrimRight(text, "/")
}
