package fanout

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"

	"quire/internal/folio/exportclient"
)

// FollowUp is a step that is taken once the plan is committed and has given back its leases, so that waiting for it
// keeps nobody from an order. It is tried until it succeeds or is refused for good, and is never undone. If it
// returns okapi.ErrUnanswered, the next try waits until the unanswered write can no longer land.
//
// A new kind needs a type with these methods and a row in followUpKinds. The type is journalled as JSON, so it must hold
// no secret. An older binary leaves a plan with the new kind alone.
type FollowUp interface {
	step
	traits() followUpTraits
}

type followUpTraits struct {
	// repeatable says that a second try does no harm while the first is still on its way.
	repeatable bool
	// pending tells staff what has not happened, and remedy what to do once Quire has stopped trying.
	pending, remedy string
}

// followUpKinds returns an empty follow-up of each kind, by its name in the journal.
func followUpKinds() map[string]FollowUp {
	return map[string]FollowUp{
		"claims":   &Claims{},
		"requests": &Transfer{},
	}
}

// Claims are export jobs that ask vendors for late pieces.
type Claims struct {
	Jobs []exportclient.Claim `json:"jobs"`
	// ByMember has the system user start them, since the user may have no affiliation with the ordering tenant.
	ByMember bool `json:"byMember,omitempty"`
}

func (*Claims) traits() followUpTraits {
	return followUpTraits{pending: "A claim has not reached data export", remedy: "Send it to the vendor yourself."}
}

func (c *Claims) describe(preview *TenantPreview) {
	preview.Create.Claims = append(preview.Create.Claims, c.Jobs...)
}

func (c *Claims) run(ctx context.Context, t *target) error {
	caller := t.op.Caller.In(t.tenant)
	if c.ByMember {
		caller = caller.AsSystem()
	}
	return t.op.engine.Exports.Send(ctx, caller, c.Jobs)
}

// AddFollowUp plans a follow-up in a tenant.
func (p *Plan) AddFollowUp(tenant string, followUp FollowUp) {
	for kind, empty := range followUpKinds() {
		if reflect.TypeOf(empty) == reflect.TypeOf(followUp) {
			p.FollowUps = append(p.FollowUps, &plannedFollowUp{Tenant: tenant, Kind: kind, FollowUp: followUp})
			return
		}
	}
	panic(fmt.Sprintf("fanout: %T is missing from followUpKinds, so recovery could not read it", followUp))
}

// plannedFollowUp is a follow-up as it is journalled.
type plannedFollowUp struct {
	Tenant   string `json:"tenant"`
	Kind     string `json:"kind"`
	FollowUp `json:"step"`
	done     bool
}

func (p *plannedFollowUp) UnmarshalJSON(data []byte) error {
	var stored struct {
		Tenant, Kind string
		Step         json.RawMessage
	}
	if err := json.Unmarshal(data, &stored); err != nil {
		return err
	}
	if *p = (plannedFollowUp{Tenant: stored.Tenant, Kind: stored.Kind, FollowUp: followUpKinds()[stored.Kind]}); p.FollowUp == nil {
		return fmt.Errorf("it has a step of the unknown kind %q", stored.Kind)
	}
	return json.Unmarshal(stored.Step, p.FollowUp)
}

func (p *plannedFollowUp) run(ctx context.Context, t *target) error {
	err := p.FollowUp.run(ctx, t)
	p.done = err == nil
	return err
}

// followUp gives back the leases, takes the follow-ups and ends the plan. While they run the journal has no attempts,
// which tells recovery of a crash.
func (op *Operation) followUp(ctx context.Context) {
	if len(op.FollowUps) > 0 {
		if err := op.advance(ctx, followingUp); err != nil {
			op.report(ctx, err)
			return
		}
		err := op.runPhase(ctx, followUps)
		op.FollowUps = slices.DeleteFunc(op.FollowUps, func(p *plannedFollowUp) bool { return p.done })
		if !op.mayGoOn(ctx, err) {
			return
		}
	}
	op.report(ctx, op.forget(ctx))
}
