// Package model_test runs long random sequences of use cases over a consortium of three members, and checks after each
// step that lines, pieces, items and money agree.
//
//	QUIRE_MODEL_STEPS   how many steps to run at least
//	QUIRE_MODEL_SEED    which sequences to run
//	QUIRE_MODEL_SURVEY  set to go on after a fault, and list the shortest sequence found for each kind of fault
package model_test

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

const (
	shortSteps, defaultSteps, exhaustiveSteps = 100, 500, 2000
	// sequenceLength is the average.
	sequenceLength = 60
)

func TestMain(m *testing.M) { quiretest.Main(m) }

func TestAnySequenceKeepsTheInvariants(t *testing.T) {
	testenv.KeepIfShort(t)
	steps, seed := stepsWanted(t), setting(t, "QUIRE_MODEL_SEED", 1)
	for name, value := range map[string]any{"seed": seed, "checks": steps, "steps": sequenceLength, "nofailfile": true} {
		require.NoError(t, flag.Set("rapid."+name, fmt.Sprint(value)))
	}
	r := &run{site: newSite(t), survey: os.Getenv("QUIRE_MODEL_SURVEY") != "", faults: map[string]*fault{}, tallies: map[string]tally{}}
	defer r.report(t, seed)
	rapid.Check(t, func(t *rapid.T) {
		if r.steps < steps || r.shrinking {
			r.sequence(t)
		}
	})
	if steps < exhaustiveSteps {
		return
	}
	for _, a := range actions() {
		if a.name != alwaysRefused {
			require.Positive(t, r.tallies[a.name].accepted, "%q was never accepted, so it tests only a refusal", a.name)
		}
	}
}

func stepsWanted(t *testing.T) int {
	steps := defaultSteps
	if testing.Short() {
		steps = shortSteps
	} else if testenv.Exhaustive(t) {
		steps = exhaustiveSteps
	}
	return setting(t, "QUIRE_MODEL_STEPS", steps)
}

func setting(t *testing.T, name string, otherwise int) int {
	value, err := strconv.Atoi(cmp.Or(os.Getenv(name), strconv.Itoa(otherwise)))
	require.NoError(t, err, name)
	require.Positive(t, value, name)
	return value
}

// run counts what the sequences do. Those that rapid repeats to shrink a failure are not counted.
type run struct {
	site              *site
	survey, shrinking bool
	sequences, steps  int
	tallies           map[string]tally
	// faults holds the shortest example of each kind, in a survey.
	faults map[string]*fault
}

type tally struct{ sent, accepted int }

// fault is a broken rule, with the steps that led to it.
type fault struct {
	kind, message string
	steps         []string
	times         int
}

func (f *fault) String() string {
	return fmt.Sprintf("%s\n  %s\nafter:\n  %s", f.kind, f.message, strings.Join(f.steps, "\n  "))
}

// stepSeed seeds the choices of one step, so a step stays much the same when rapid drops others. It is made of bits
// because rapid's numbers lean towards a few values.
var stepSeed = rapid.Custom(func(t *rapid.T) (seed uint64) {
	for range 24 {
		if seed <<= 1; rapid.Bool().Draw(t, "bit") {
			seed++
		}
	}
	return seed
})

func (r *run) sequence(t *rapid.T) {
	s, err := r.site.newSequence()
	require.NoError(t, err)
	if !r.shrinking {
		r.sequences++
	}
	var found *fault
	t.Repeat(map[string]func(*rapid.T){"step": func(t *rapid.T) {
		s.random = rand.New(rand.NewPCG(stepSeed.Draw(t, "seed"), 0))
		if found != nil {
			return
		}
		done, err := s.takeStep()
		require.NoError(t, err)
		r.count(done)
		if found = s.faultAfter(done); found != nil {
			r.note(t, found)
		}
	}})
}

func (r *run) count(done *step) {
	if r.shrinking {
		return
	}
	r.steps++
	tally := r.tallies[done.name]
	if tally.sent++; done.accepted {
		tally.accepted++
	}
	r.tallies[done.name] = tally
}

func (r *run) note(t *rapid.T, found *fault) {
	if !r.survey {
		r.shrinking = true
		t.Log(found)
		t.Fatal(found.kind) // Without ids, since rapid shrinks only a failure that it can repeat.
	}
	known := cmp.Or(r.faults[found.kind], found)
	if len(found.steps) < len(known.steps) {
		found.times, known = known.times, found
	}
	known.times++
	r.faults[found.kind] = known
}

func (r *run) report(t *testing.T, seed int) {
	accepted, faults := 0, 0
	var counts []string
	for _, name := range slices.Sorted(maps.Keys(r.tallies)) {
		tally := r.tallies[name]
		accepted, counts = accepted+tally.accepted, append(counts, fmt.Sprintf("%s %d/%d", name, tally.accepted, tally.sent))
	}
	for _, kind := range slices.Sorted(maps.Keys(r.faults)) {
		faults += r.faults[kind].times
		t.Errorf("%d times: %s", r.faults[kind].times, r.faults[kind])
	}
	if r.shrinking {
		faults++
	}
	t.Log("accepted/sent: " + strings.Join(counts, ", "))
	t.Logf("seed %d: %d steps in %d sequences, %d accepted, %d faults", seed, r.steps, r.sequences, accepted, faults)
}
