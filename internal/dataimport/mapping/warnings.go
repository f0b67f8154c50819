package mapping

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"quire/internal/problem"
)

// mostWarnings bounds those of one line.
const mostWarnings = 20

// warn notes something that was dropped or guessed, once.
func (b *builder) warn(code, path, format string, args ...any) {
	b.addWarning(problem.Invalid(code, format, args...).With("field", path).Causes[0])
}

func (b *builder) addWarning(cause problem.Cause) {
	if len(b.warnings) < mostWarnings && !slices.ContainsFunc(b.warnings, func(c problem.Cause) bool { return c.Message == cause.Message }) {
		b.warnings = append(b.warnings, cause)
	}
}

// warnOfRepeats names the values that a field drops, where they would change what is ordered or what it costs.
func (b *builder) warnOfRepeats(s *step, option alternative, used string) {
	if s.isList() || s.name != "vendor" && s.name != "orderFormat" && !strings.HasPrefix(s.path, "order.poLine.cost.") {
		return
	}
	values := b.source.inTurn(option)
	others := slices.DeleteFunc(slices.Clone(values), func(text string) bool { return text == used })
	if s.isCopies() && len(values) > 1 && !b.mapper.rules.maps(locationsPath) {
		// Two like quantities may well be meant to add up.
		others = values[1:]
	}
	if len(others) > 0 {
		b.warn("valueLeftOut", s.path, "%s takes one value, so %.100q was used and %.100q was not", s.path, used, others[0])
	}
}

// lacks notes that the record has nothing where a rule looks.
func (b *builder) lacks(path string, e expression) {
	if e.firstTag() != "" {
		b.gaps[path] = e
	}
}

// Explain adds to each cause of a refusal of the line what the record lacks, where that is the reason.
func (d Draft) Explain(refusal *problem.Error) {
	paths := map[string]string{
		"costUnitPriceInvalid": "order.poLine.cost.listUnitPrice", "costUnitPriceElectronicInvalid": "order.poLine.cost.listUnitPriceElectronic",
		"zeroCostQtyPhysical": "order.poLine.cost.quantityPhysical", "zeroCostQtyElectronic": "order.poLine.cost.quantityElectronic",
		"physicalLocCostQtyMismatch": locationsPath, "electronicLocCostQtyMismatch": locationsPath,
	}
	for i, cause := range refusal.Causes {
		if gap, found := d.gaps[paths[cause.Code]]; found {
			refusal.Causes[i].Message = fmt.Sprintf("The record has no %s. %s", gap, cause.Message)
		}
	}
}

// ignore notes a rule that looks as if it were meant to do something, and does nothing.
func (r *Rules) ignore(rule Rule, why string) {
	r.Ignored = append(r.Ignored, problem.Invalid("ruleIgnored", "The profile's rule for %.100s does nothing: %s", rule.Path, why).With("path", rule.Path).Causes[0])
}

// bareFallback finds a last alternative of words without quotation marks.
var bareFallback = regexp.MustCompile(`;\s*else\s+(\pL[\pL -]*?)\s*$`)

// noteBareWord notes a value such as Open, which FOLIO reads as nothing.
func (r *Rules) noteBareWord(rule Rule) {
	value, err := expressionOf(rule)
	if last := bareFallback.FindStringSubmatch(rule.Value); last != nil && len(value) > 0 {
		if alone, err := parseExpression(last[1]); err == nil && len(alone) == 0 {
			r.ignore(rule, fmt.Sprintf("after its else, a constant needs quotation marks, as in %.100q", last[1]))
		}
	}
	if word := strings.TrimSpace(rule.Value); err == nil && len(value) == 0 && rule.BooleanAction == "" && word != "" && !strings.ContainsAny(word, `"#`) {
		r.ignore(rule, fmt.Sprintf("a constant needs quotation marks, as in %.100q", word))
	}
}
