package main

import (
	"context"
	"errors"
	"fmt"

	"quire/tenant"
)

// commonRank picks a word that about one line in a hundred has.
const commonRank = 120

// broadSearch is a list of lines whose matches grow with the table.
type broadSearch struct {
	search
	// matches is SQL that says, apart from Quire's own, which lines belong in the list.
	matches string
	// uncounted asks for no total. Only then can the list have a target, since totals are exact.
	uncounted bool
}

// searcher is a user at an archive.
type searcher struct {
	archive
	user client
}

func (r *run) broadSearches(ctx context.Context, large, small searcher) (figures []figure, err error) {
	list := func(name, query, member string) search {
		return search{name: name, path: linesPath, query: query + newestFirst, member: member}
	}
	largest := list("the largest member's `scope=central` lines", everything, member(0))
	ofLargest, word := `doc->'locations' @> '[{"tenantId": "`+member(0)+`"}]'`, newAuthor().words[commonRank]
	for _, s := range []broadSearch{
		{largest, ofLargest, true},
		{largest, ofLargest, false},
		{list("all lines", everything, ""), "true", false},
		{list("a common keyword", lineKeyword(word), ""),
			`concat_ws(' ', doc->>'titleOrPackage', doc->>'publisher', doc->>'contributors') ILIKE '%` + word + `%'`, false},
	} {
		inLarge, total, err := r.broadTrial(ctx, s, large)
		if err != nil {
			return nil, err
		}
		inSmall, _, err := r.broadTrial(ctx, s, small)
		if err != nil {
			return nil, err
		}
		work, rounds, limit := fmt.Sprintf("Not selective: %s, %d of %s", s.name, pageSize, showCount(total)), 3, 0.0
		if s.uncounted {
			work, rounds, limit = work+", without a total", 50, 2
		}
		took, baseline, err := compare(ctx, r.scaled(rounds, 1), inLarge, inSmall)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		figures = append(figures, timesAsLong(work, took, baseline, limit))
	}
	return figures, nil
}

// broadTrial also returns the number of matches.
func (r *run) broadTrial(ctx context.Context, s broadSearch, at searcher) (_ trial, matches int, err error) {
	db, err := r.open(at.dsn)
	if err == nil {
		err = db.GetContext(ctx, &matches, `SELECT count(*) FROM `+tenant.Schema(central)+`.po_line WHERE `+s.matches)
	}
	total, more := matches, ""
	if s.uncounted {
		total, more = 0, "&totalRecords=none"
	}
	return s.checked(at.user, more, func(p page) error {
		return errors.Join(expect("the total", p.Total, total), expect("the page's length", len(p.Lines), min(matches, pageSize)))
	}), matches, err
}
