package dataimport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/lib/pq"

	"quire/internal/dataimport/mapping"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

// MaxFileSize is the most bytes that an uploaded file may have.
const MaxFileSize = 1 << 30

// MayReceive is the permission that a profile with barcodes asks of the uploader.
const MayReceive = "orders.check-in.collection.post"

// Upload is a file, and what to do with it.
type Upload struct {
	File     io.Reader
	FileName string
	// ProfileID is empty for the profile Spreadsheet.
	ProfileID string
	Choices
	// RetryOf, if set, is an import whose records are not ordered again. It gives the profile and the choices that are left out.
	RetryOf string
	// DryRun maps and checks the records, and creates nothing.
	DryRun bool
	// Force imports a file that has been imported before.
	Force bool
}

// Upload stores a file's records and starts their import, which any replica carries on.
func (s *Service) Upload(ctx context.Context, caller okapi.Caller, upload Upload) (*Import, error) {
	conn := s.DB.In(caller.Tenant)
	if err := upload.followEarlier(ctx, conn); err != nil {
		return nil, err
	}
	profile, rules, err := usableProfile(ctx, conn, caller, upload)
	if err != nil {
		return nil, err
	}
	file, err := newScan(ctx, upload, rules)
	if err != nil {
		return nil, err
	}
	i := &Import{
		ID: wire.NewID(), State: Running, Format: file.format, ProfileID: profile.ID, ProfileName: profile.Name, DryRun: upload.DryRun,
		Choices: upload.Choices, RetryOf: upload.RetryOf,
		FileName: upload.FileName,
	}
	i.Metadata = i.Metadata.Stamp(caller.UserID, wire.Now())
	i.Total, err = storeBatches(ctx, conn, i.ID, file)
	if err == nil && i.Total == 0 {
		err = problem.Invalid("notMarc", "The file has no MARC records")
	}
	if err != nil {
		return nil, errors.Join(err, dropBatches(context.WithoutCancel(ctx), conn, i.ID, i.Total))
	}
	i.DateOrder, i.Warnings = file.dateOrder, slices.Concat(file.warnings, rules.Ignored)
	r := &run{Import: *i, Profile: profile, Permissions: caller.Permissions}
	err = conn.Tx(ctx, func(tx tenant.Conn) error { return s.start(ctx, tx, r, file.digests(), upload.Force) })
	// After any other error the commit may have landed. If it has not, tidy finds the batches.
	if status := problem.StatusOf(err); status == http.StatusConflict || status == http.StatusUnprocessableEntity {
		err = errors.Join(err, dropBatches(ctx, conn, i.ID, i.Total))
	}
	return &r.Import, err
}

func usableProfile(ctx context.Context, conn tenant.Conn, caller okapi.Caller, upload Upload) (_ *mapping.Profile, _ *mapping.Rules, err error) {
	if upload.ProfileID == "" {
		if upload.ProfileID, err = addProfile(ctx, conn, mapping.Spreadsheet); err != nil {
			return nil, nil, err
		}
	}
	found, err := jsontable.Select[mapping.Profile](ctx, conn, `SELECT doc FROM {tenant}.import_profile WHERE id = $1`, upload.ProfileID)
	if err != nil {
		return nil, nil, fmt.Errorf("load the import profile: %w", err)
	}
	if len(found) == 0 {
		return nil, nil, problem.NotFound(Profiles().Kind, upload.ProfileID)
	}
	found[0].DistributionID = cmp.Or(upload.DistributionID, found[0].DistributionID)
	rules, err := checkProfile(ctx, conn, &found[0])
	if err == nil && rules.Receives() && !upload.DryRun && !caller.Holds(MayReceive) {
		err = problem.Forbidden("userHasNoReceivingPermission",
			"The profile receives copies, and for that you need the permission %s", MayReceive).With("permission", MayReceive)
	}
	return &found[0], rules, err
}

// start stores an import, and enqueues the tenant's job unless that is at work.
func (s *Service) start(ctx context.Context, tx tenant.Conn, r *run, digests [][]byte, force bool) error {
	running, err := lockUploads(ctx, tx)
	if err != nil {
		return err
	}
	if r.RetryOf != "" {
		if err := checkAttempts(ctx, tx, r.RetryOf); err != nil {
			return err
		}
	}
	err = refuseRepeat(ctx, tx, digests, r.RetryOf)
	switch repeat, isRepeat := errors.AsType[*problem.Error](err); {
	case isRepeat && r.DryRun:
		r.Warnings = slices.Concat(repeat.Causes, r.Warnings)
	case err != nil && (!isRepeat || !force):
		return err
	}
	doc, err := wire.Marshal(r.Import)
	if err != nil {
		return err
	}
	profile, err := wire.Marshal(r.Profile)
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `INSERT INTO {tenant}.import (id, doc, digest, profile, permissions) VALUES ($1, $2, $3, $4, $5)`,
		r.ID, string(doc), digests[0], string(profile), pq.Array(r.Permissions))
	if err != nil {
		return fmt.Errorf("store the import: %w", err)
	}
	if running > 0 {
		return nil
	}
	return s.queue.Enqueue(ctx, tx, uploadsJob{tx.Tenant})
}

// lockUploads keeps others from starting or ending one of the tenant's imports, and returns how many are running.
func lockUploads(ctx context.Context, tx tenant.Conn) (running int, err error) {
	if _, err = tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended('uploads ' || $1, 0))`, tx.Tenant); err == nil {
		err = tx.Get(ctx, &running, `SELECT count(*) FROM {tenant}.import WHERE doc->>'state' = 'running'`)
	}
	if err != nil {
		return 0, fmt.Errorf("count the running imports: %w", err)
	}
	return running, nil
}

// refuseRepeat refuses a file that has been imported, unless that import has ended without creating anything
// or is being retried.
func refuseRepeat(ctx context.Context, tx tenant.Conn, digests [][]byte, retryOf string) error {
	earlier, err := jsontable.Select[Import](ctx, tx, `
		SELECT doc FROM {tenant}.import
		WHERE digest = ANY($1) AND doc->'dryRun' = 'false' AND (doc->>'state' = 'running' OR doc->'created' <> '0')
		AND coalesce(doc->>'retryOf', id::text) <> $2
		ORDER BY changed_at DESC LIMIT 1`, pq.ByteaArray(digests), retryOf)
	if err != nil {
		return fmt.Errorf("look for an earlier import of the file: %w", err)
	}
	if len(earlier) == 0 {
		return nil
	}
	i := earlier[0]
	outcome := fmt.Sprintf("%d of its %d records have become lines", i.Created, i.Total)
	if i.State == Running {
		outcome = "that import is still running"
	}
	return problem.New(http.StatusConflict, "fileAlreadyImported",
		"This file was already sent on %s UTC with the profile %s, and %s. It can be imported again if you force it",
		i.Metadata.CreatedDate.Format("2006-01-02 at 15:04"), i.ProfileName, outcome).With("importId", i.ID)
}
