package catalogue

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/wire"
)

// A member's holdings hang on a shadow: its copy of a central instance, with the same id and this before the source.
const shadowPrefix = "CONSORTIUM-"

// centralAbove returns the central tenant of a member, and nothing for any other tenant.
func (cat *catalogue) centralAbove(ctx context.Context, tenantID string) ([]string, error) {
	central, err := cat.consortia.Central(ctx, tenantID)
	if err != nil || central == "" || central == tenantID {
		return nil, err
	}
	return []string{central}, nil
}

// membersBelow returns the members of a central tenant, and nothing for any other tenant.
func (cat *catalogue) membersBelow(ctx context.Context, tenantID string) ([]string, error) {
	central, err := cat.consortia.Central(ctx, tenantID)
	if err != nil || central != tenantID {
		return nil, err
	}
	members, err := cat.consortia.Members(ctx, tenantID)
	return slices.DeleteFunc(slices.Clone(members), func(member string) bool { return member == central }), err
}

// makeShadows copies those of the instances that tx's tenant lacks and the central tenant has, and counts them.
func (cat *catalogue) makeShadows(ctx context.Context, tx records.Tx, central string, ids []string) (int64, error) {
	head, err := wire.Marshal(records.Head{Version: 1, Metadata: (*wire.Metadata)(nil).Stamp(tx.UserID, tx.Now)})
	if err != nil {
		return 0, err
	}
	made, err := tx.Exec(ctx, `
		INSERT INTO {tenant}.instance (id, doc)
		SELECT id, doc || $2::text::jsonb || jsonb_build_object('source', $3 || (doc ->> 'source'))
		FROM `+cat.store.Table(central, "instance")+` WHERE id = ANY($1::uuid[])
		ON CONFLICT (id) DO NOTHING`,
		pq.Array(ids), string(head), shadowPrefix)
	if _, refused := jsontable.Violation(err); refused {
		return 0, problem.Invalid(problem.Generic, "The member %s lacks the instanceTypeId of an instance of %s", tx.Tenant, central).Because(err)
	} else if err != nil {
		return 0, fmt.Errorf("copy instances of %s: %w", central, err)
	}
	return made, nil
}

// updateShadows passes edits of central instances on to the members. It takes each member's lock, so that no shadow
// is made from the old text meanwhile. That cannot deadlock, because a member's write never takes another lock.
func (cat *catalogue) updateShadows(ctx context.Context, tx records.Tx, changes []records.Change[instance]) error {
	edited := make([]*records.Record[instance], len(changes))
	for i, change := range changes {
		edited[i] = change.New
	}
	docs, err := wire.Marshal(edited)
	if err != nil {
		return err
	}
	for _, member := range tx.Others {
		if err := cat.store.Lock(ctx, tx.Conn, member); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			UPDATE `+cat.store.Table(member, "instance")+` shadow
			SET doc = jsonb_set(edited, '{_version}', ((doc ->> '_version')::int + 1)::text::jsonb)
			FROM (SELECT given || jsonb_build_object('source', $2 || (given ->> 'source')) AS edited FROM jsonb_array_elements($1::text::jsonb) given) copies
			WHERE shadow.id = (edited ->> 'id')::uuid AND starts_with(doc ->> 'source', $2)`, string(docs), shadowPrefix)
		if _, refused := jsontable.Violation(err); refused {
			return problem.Invalid(problem.Generic, "The member %s has a copy of the instance, but not its instance type", member).Because(err)
		} else if err != nil {
			return fmt.Errorf("update the shadows in %s: %w", member, err)
		}
	}
	return nil
}

type sharing struct {
	ID         string `json:"id" check:"uuid"`
	InstanceID string `json:"instanceIdentifier" check:"required,uuid"`
	Source     string `json:"sourceTenantId" check:"required"`
	Target     string `json:"targetTenantId" check:"required"`
	Status     string `json:"status" check:"readonly"`
	Error      string `json:"error,omitempty" check:"readonly"`
}

// share makes one shadow. As in FOLIO, a copy that fails is still a 201, with the status ERROR.
func (cat *catalogue) share(c *fiber.Ctx) error {
	ctx, caller := web.Context(c), web.Caller(c)
	s, err := web.Body[sharing](c)
	if err != nil {
		return err
	}
	if err := cat.checkSharing(ctx, caller.Tenant, s); err != nil {
		return err
	}
	s.ID, s.Status = wire.NewID(), "COMPLETE"
	err = cat.store.Write(ctx, caller.In(s.Target), func(tx records.Tx) error {
		made, err := cat.makeShadows(ctx, tx, s.Source, []string{s.InstanceID})
		if err == nil && made == 0 {
			return problem.Invalid(problem.Generic, "The instance %s is not in %s, or already exists in %s", s.InstanceID, s.Source, s.Target)
		}
		return err
	})
	if problem.StatusOf(err) == http.StatusUnprocessableEntity {
		s.Status, s.Error = "ERROR", err.Error()
	} else if err != nil {
		return err
	}
	return web.JSON(c, http.StatusCreated, s)
}

func (cat *catalogue) checkSharing(ctx context.Context, asking string, s *sharing) error {
	if asking != s.Source && asking != s.Target {
		return problem.Forbidden("VALIDATION_ERROR", "An instance can be shared only from its source or its target tenant, not from %s", asking)
	}
	members, err := cat.membersBelow(ctx, s.Source)
	if err != nil {
		return err
	}
	if !slices.Contains(members, s.Target) {
		return problem.BadRequest("VALIDATION_ERROR", "sourceTenantId must be a central tenant, and targetTenantId one of its members")
	}
	return nil
}
