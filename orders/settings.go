package orders

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"quire/internal/problem"
)

// Limits of one order and one operation.
const (
	MaxLines  = 999
	MaxPieces = 100_000
)

// Settings are a tenant's choices about ordering.
type Settings struct {
	LineLimit        int
	ApprovalRequired bool
	MatchInstances   bool
	// Creates holds the default createInventory of each kind.
	Creates struct{ Physical, Eresource, Other Inventory }

	InstanceTypeCode, InstanceStatusCode string
	LoanTypeName, HoldingsSourceName     string
}

// ReadSettings interprets a tenant's stored settings, whose keys are in lower case. FOLIO's API stores any value,
// so one that makes no sense is refused here, by name.
func ReadSettings(values map[string]string) (Settings, error) {
	value := func(key string) string { return strings.TrimSpace(values[strings.ToLower(key)]) }
	settings := Settings{
		InstanceTypeCode:   cmp.Or(value("inventory-instanceTypeCode"), "zzz"),
		InstanceStatusCode: cmp.Or(value("inventory-instanceStatusCode"), "temp"),
		LoanTypeName:       cmp.Or(value("inventory-loanTypeName"), "Can circulate"),
		HoldingsSourceName: cmp.Or(value("inventory-holdingsSourceName"), "FOLIO"),
	}

	limit, err := strconv.Atoi(cmp.Or(value("poLines-limit"), "1"))
	if err != nil || limit < 1 {
		return settings, badSetting("poLines-limit", "a whole number from 1 to 999")
	}
	settings.LineLimit = min(limit, MaxLines)

	var flags struct{ IsApprovalRequired, IsInstanceMatchingDisabled bool }
	for key, into := range map[string]any{"approvals": &flags, "disableInstanceMatching": &flags, "createInventory": &settings.Creates} {
		if json.Unmarshal([]byte(cmp.Or(value(key), "{}")), into) != nil {
			return settings, badSetting(key, "the JSON object that the settings screen writes")
		}
	}
	settings.ApprovalRequired, settings.MatchInstances = flags.IsApprovalRequired, !flags.IsInstanceMatchingDisabled

	creates := &settings.Creates
	creates.Physical = cmp.Or(creates.Physical, CreateItem)
	creates.Eresource = cmp.Or(creates.Eresource, CreateHolding)
	creates.Other = cmp.Or(creates.Other, CreateItem)
	for _, choice := range []Inventory{creates.Physical, creates.Eresource, creates.Other} {
		if !slices.Contains(choice.Values(), string(choice)) {
			return settings, badSetting("createInventory", "one of "+strings.Join(choice.Values(), "; ")+" for each kind")
		}
	}
	return settings, nil
}

// CheckSetting refuses a value that ReadSettings would refuse or cut down.
func CheckSetting(key, value string) error {
	settings, err := ReadSettings(map[string]string{strings.ToLower(key): value})
	if limit, _ := strconv.Atoi(strings.TrimSpace(value)); err == nil && strings.EqualFold(key, "poLines-limit") && limit > settings.LineLimit {
		return badSetting("poLines-limit", "a whole number from 1 to 999")
	}
	return err
}

func badSetting(key, wanted string) error {
	return problem.Invalid("invalidSetting", "The setting %s must be %s", key, wanted).With("key", key)
}

// FillDefaults gives the line the tenant's createInventory for each kind where it has none.
func (s Settings) FillDefaults(line *Line) {
	line.Details = cmp.Or(line.Details, &Details{})
	for _, kind := range line.Kinds() {
		switch {
		case kind.Creates != "":
		case kind.Format == PieceElectronic:
			line.Eresource = cmp.Or(line.Eresource, &Eresource{})
			line.Eresource.CreateInventory = s.Creates.Eresource
		case kind.Format == PieceOther:
			line.Physical = cmp.Or(line.Physical, &Physical{})
			line.Physical.CreateInventory = s.Creates.Other
		default:
			line.Physical = cmp.Or(line.Physical, &Physical{})
			line.Physical.CreateInventory = s.Creates.Physical
		}
	}
}
