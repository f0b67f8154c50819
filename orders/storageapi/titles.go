package storageapi

import (
	"context"
	"slices"

	"quire/internal/problem"
	"quire/orders"
	"quire/orders/ordering"
)

// AddTitle adds a title to a package line, and returns its id.
func (s Storage) AddTitle(ctx context.Context, body *orders.Title) (string, error) {
	d, line, err := s.w.Line(ctx, ordering.Unguarded, body.LineID)
	if err != nil {
		return "", asBrokenKey(err)
	}
	if !line.IsPackage {
		return "", orders.SecondTitle(line)
	}
	title, err := orders.Clone(body)
	if err != nil {
		return "", err
	}
	title.Join(line, d.Order)
	title.Normalize()
	d.Titles = append(d.Titles, title)
	return title.ID, nil
}

// ReplaceTitle replaces the title with the body's id. A line that is not a package shows the title's instance.
func (s Storage) ReplaceTitle(ctx context.Context, body *orders.Title) error {
	d, current, err := s.w.Title(ctx, ordering.Unguarded, body.ID)
	if err != nil {
		return err
	}
	if body.LineID != current.LineID {
		return orders.OtherLine()
	}
	title, err := orders.Clone(body)
	if err != nil {
		return err
	}
	title.Inherit(current)
	title.Normalize()
	*current = *title
	if line := d.Line(title.LineID); !line.IsPackage {
		line.InstanceID, line.ContainerID = title.InstanceID, title.ContainerID
	}
	return nil
}

// DeleteTitle removes a title that has no pieces. A line that is not a package then gets a fresh one.
func (s Storage) DeleteTitle(ctx context.Context, id string) error {
	d, title, err := s.w.Title(ctx, ordering.Unguarded, id)
	if err != nil {
		return err
	}
	if err := s.w.LoadPieces(ctx, title.LineID); err != nil {
		return err
	}
	if slices.ContainsFunc(d.Pieces, func(piece *orders.Piece) bool { return piece.TitleID == id }) {
		return problem.BadRequest(problem.Generic, "The title has pieces, so it cannot be deleted")
	}
	d.Titles = slices.DeleteFunc(d.Titles, func(other *orders.Title) bool { return other == title })
	return nil
}

// TakeSequenceNumbers uses up n of a title's numbers for pieces and returns the first.
func (s Storage) TakeSequenceNumbers(ctx context.Context, titleID string, n int) (first int, err error) {
	_, title, err := s.w.Title(ctx, ordering.Unguarded, titleID)
	if err != nil {
		return 0, err
	}
	first = title.NextSequenceNumber
	title.NextSequenceNumber += n
	return first, nil
}
