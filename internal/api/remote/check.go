package remote

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"quire/internal/folio/okapi"
	"quire/internal/plural"
	"quire/orders/check"
)

const checksPath = "/orders/checks"

// StartCheck starts a check of the orders that a CQL query selects, or of all.
func (c *Client) StartCheck(ctx context.Context, query string, repair bool) (*check.Check, error) {
	parameters := url.Values{"repair": {strconv.FormatBool(repair)}}
	if query != "" {
		parameters.Set("query", query)
	}
	var started check.Check
	_, err := c.send(ctx, okapi.Request{Method: http.MethodPost, Path: checksPath + "?" + parameters.Encode()}, &started)
	return &started, err
}

// FollowCheck shows a check's progress until it has ended, and returns it as it is then.
func (c *Client) FollowCheck(ctx context.Context, id string, bar *Bar) (*check.Check, error) {
	return follow(ctx, c, checksPath+"/"+id, func(now *check.Check) bool {
		done, total := now.Progress.Checked, now.Progress.Total
		note := fmt.Sprintf("%d of %s, %s", done, plural.Of(total, "line"), plural.Of(now.Findings, "finding"))
		if now.State == check.Running && now.Error != "" {
			note += fmt.Sprintf(", waiting: %.80s", now.Error)
		}
		if now.State == check.Done && total == 0 {
			done = 1
		}
		bar.show("Checking", int64(done), int64(max(total, 1)), note)
		return now.State == check.Running
	})
}

// CheckSummary says what a check has found, and lists its first findings or all: those that need a person come first.
func (c *Client) CheckSummary(ctx context.Context, ended *check.Check, all bool) (string, error) {
	head := fmt.Sprintf("%s checked: %s", plural.Of(ended.Progress.Checked, "line"), plural.Of(ended.Findings, "finding"))
	if ended.Repair {
		head += fmt.Sprintf(", %d repaired", ended.Repaired)
	}
	lines := []string{head + "."}
	if len(ended.Unchecked) > 0 {
		lines = append(lines, "Not fully checked: "+strings.Join(ended.Unchecked, ", ")+".")
	}
	limit := listed
	if all {
		limit = okapi.NoLimit
	}
	var page struct {
		Findings     []check.Finding
		TotalRecords int
	}
	path := checksPath + "/" + ended.ID + "/findings"
	query := url.Values{"query": {"cql.allRecords=1 sortBy repaired poLineNumber kind"}, "limit": {strconv.Itoa(limit)}}
	if err := c.get(ctx, path+"?"+query.Encode(), &page); err != nil {
		return strings.Join(lines, "\n"), err
	}
	for _, finding := range page.Findings {
		lines = append(lines, fmt.Sprintf("  %s in %s: %s%s", finding.Kind, finding.TenantID, finding.Message, outcomeOf(finding)))
	}
	if more := page.TotalRecords - len(page.Findings); more > 0 {
		lines = append(lines, fmt.Sprintf("  And %d more: use --all, or see GET %s", more, path))
	}
	if hidden := ended.Findings - page.TotalRecords; hidden > 0 {
		lines = append(lines, "  Acquisition units hide some findings from you.")
	}
	return strings.Join(lines, "\n"), nil
}

func outcomeOf(finding check.Finding) string {
	switch {
	case finding.Repaired:
		return " (repaired)"
	case finding.RepairError != "":
		return " (not repaired: " + finding.RepairError + ")"
	case finding.Repairable:
		return " (--repair mends this)"
	}
	return ""
}
