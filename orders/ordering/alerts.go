package ordering

import (
	"context"
	"maps"
	"net/http"
	"slices"

	"quire/internal/admission"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
	"quire/tenant"
)

// AddAlert puts an alert on a line, in any status of its order.
func (s *Service) AddAlert(ctx context.Context, request Request, lineID string, body orders.Alert) (alert orders.Alert, preview *fanout.Preview, err error) {
	preview, err = s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		if _, _, err := w.Line(ctx, orders.Update, lineID); err != nil {
			return err
		}
		alert = w.Records.AddAlert(lineID, body).Alert
		namesakes, err := store.Alerts(ctx, w.Conn(), nil, []string{alert.ID})
		if len(namesakes) > 0 {
			return orders.AlertIDTaken(alert.ID)
		}
		return err
	})
	return alert, preview, err
}

// ResolveAlert marks a line's alert as resolved by the caller.
func (s *Service) ResolveAlert(ctx context.Context, request Request, lineID, id string) (*fanout.Preview, error) {
	return s.changeAlert(ctx, request, lineID, id, (*orders.Changes).ResolveAlert)
}

// DeleteAlert deletes a line's alert, resolved or not.
func (s *Service) DeleteAlert(ctx context.Context, request Request, lineID, id string) (*fanout.Preview, error) {
	return s.changeAlert(ctx, request, lineID, id, (*orders.Changes).DeleteAlert)
}

func (s *Service) changeAlert(ctx context.Context, request Request, lineID, id string, change func(*orders.Changes, *orders.LineAlert)) (*fanout.Preview, error) {
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		if _, _, err := w.Line(ctx, orders.Update, lineID); err != nil {
			return err
		}
		found, err := store.Alerts(ctx, w.Conn(), nil, []string{id})
		if err != nil {
			return err
		}
		if len(found) == 0 || found[0].LineID != lineID || found[0].Deleted {
			return problem.NotFound("alert on this line", id)
		}
		change(&w.Records, found[0])
		return nil
	})
}

// Alerts returns all alerts of a line, resolved ones too, oldest first.
func (r Reader) Alerts(ctx context.Context, lineID string) ([]orders.Alert, error) {
	if _, err := r.Get(ctx, store.Lines, lineID); err != nil {
		return nil, err
	}
	stored, err := store.Alerts(ctx, r.view.Conn, []string{lineID}, nil)
	var alerts []orders.Alert
	for _, alert := range stored {
		if !alert.Deleted {
			alerts = append(alerts, alert.Alert)
		}
	}
	return alerts, err
}

// planAlerts plans the alerts that came with lines. It takes them out of the lines, so it comes before their saving.
func planAlerts(ctx context.Context, w *Work) error {
	sent := map[string][]orders.Alert{}
	for _, d := range w.dossiers {
		for _, line := range d.Lines {
			d.TakeAlerts(line)
		}
		maps.Copy(sent, d.SentAlerts)
	}
	if len(sent) > 0 {
		var ids []string
		for _, alert := range slices.Concat(slices.Collect(maps.Values(sent))...) {
			ids = append(ids, alert.ID)
		}
		stored, err := store.Alerts(ctx, w.Conn(), collect.SortedKeys(sent), collect.Distinct(ids))
		if err != nil {
			return err
		}
		if err := w.Records.SetAlerts(sent, stored); err != nil {
			return err
		}
	}
	return checkAlertTypes(ctx, w.Conn(), &w.Records)
}

// showAlerts gives lines that have just been saved their unresolved alerts, for the answer. They are stored by now,
// so a failure here must not pass for that of the request.
func (s *Service) showAlerts(ctx context.Context, request Request, lines []*orders.Line) {
	stored, err := store.Alerts(ctx, s.engine.DB.In(request.Caller.Tenant), orders.IDs(lines), nil)
	if err != nil {
		s.engine.Logger.WarnContext(ctx, "new lines are answered without their alerts", "error", err)
	}
	byID := orders.ByID(lines)
	for _, alert := range stored {
		if line := byID[alert.LineID]; !alert.Deleted && alert.Alert.ResolvedDate.IsZero() {
			line.Alerts = append(line.Alerts, alert.Alert)
		}
	}
}

// reportFailedOpen raises the alert Failed to open if the work was opening stored orders when it met the error.
func reportFailedOpen(ctx context.Context, w *Work, failure error) {
	var ids []string
	for _, d := range w.dossiers {
		if _, opened := w.opened[d]; d.Stored.Status() == orders.Pending && (opened || d.Opens()) {
			ids = append(ids, d.Stored.Order.ID)
		}
	}
	if len(ids) > 0 && concernsOrder(failure) {
		w.FailedToOpen(ctx, ids, orders.ObstaclesIn(failure))
	}
}

// concernsOrder reports whether a failure tells something about the order, and not just about who asked and when.
// Recovery reports on a change whose outcome is not known yet.
func concernsOrder(failure error) bool {
	first := orders.ObstaclesIn(failure)[0]
	if slices.Contains([]string{"locationUpdateWithoutAffiliation", fanout.OutcomeUnknown, admission.Overloaded}, first.Code) {
		return false
	}
	personal := []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusConflict, http.StatusPreconditionFailed}
	return first.Tenant != "" || !slices.Contains(personal, problem.StatusOf(failure))
}

func checkAlertTypes(ctx context.Context, conn tenant.Conn, changes *orders.Changes) error {
	var typeIDs []string
	for _, change := range changes.Alerts {
		typeIDs = append(typeIDs, change.Latest().Alert.TypeID)
	}
	missing, err := store.MissingAlertTypes(ctx, conn, collect.Distinct(typeIDs))
	if len(missing) > 0 {
		return problem.Invalid("alertTypeNotFound", "There is no alert type with the id %s", missing[0]).With("alertTypeId", missing[0])
	}
	return err
}

// moveOrAlert sees to orders that money has kept from closing or reopening together. Each of several is tried by
// itself. One that stays as it is gets an alert on the lines that would have moved it, or on all if those are gone.
func (s *Service) moveOrAlert(ctx context.Context, caller okapi.Caller, blocked []*orders.Dossier, cause error) {
	var findings []orders.Finding
	for _, wanted := range blocked {
		if len(blocked) > 1 {
			if cause = s.moveAlone(ctx, caller, wanted); cause == nil {
				continue
			}
		}
		findings = append(findings, wanted.BlockedMoveFindings(orders.ObstaclesIn(cause)[0])...)
	}
	if err := store.RaiseAlerts(ctx, s.engine.DB.In(caller.Tenant), orders.AlertNeedsAttention, findings); err != nil {
		s.engine.Logger.ErrorContext(ctx, "no alert raised for orders that could not close or reopen", "error", err)
	}
}

func (s *Service) moveAlone(ctx context.Context, caller okapi.Caller, wanted *orders.Dossier) error {
	_, _, err := s.run(ctx, Request{Caller: caller}, func(ctx context.Context, w *Work) error {
		d, err := w.Order(ctx, Unguarded, wanted.Order.ID)
		switch {
		case err != nil:
		case wanted.Status() == orders.Closed:
			d.CloseByItself()
		default:
			d.ReopenByItself()
		}
		return err
	})
	return err
}
