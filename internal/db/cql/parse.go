package cql

import (
	"strings"

	"quire/internal/problem"
)

const (
	maxLevels = 64
	// maxTurns bounds how often a chain turns from "and" to "or" or back, since each turn nests what came before.
	maxTurns = 1000
)

type limits struct{ kibibytes, terms int }

// Parse reads a query of at most 16 KiB, 64 levels and 1,000 terms. An empty one matches every record.
// Its errors are 400 problems that say where the fault is.
func Parse(text string) (*Query, error) { return parse(text, limits{kibibytes: 16, terms: 1000}) }

// ParseBulk is Parse for a query that arrives in a request's body and lists many records: 2 MiB and 20,000 terms.
func ParseBulk(text string) (*Query, error) {
	return parse(text, limits{kibibytes: 2048, terms: 20000})
}

func parse(text string, limits limits) (*Query, error) {
	if len(text) > limits.kibibytes<<10 {
		return nil, problem.BadRequest(problem.Generic, "Invalid CQL query: it is longer than the limit of %d KiB", limits.kibibytes)
	}
	tokens, err := lex(text)
	if err != nil {
		return nil, err
	}
	p := &parser{text: text, tokens: tokens, maxTerms: limits.terms}
	query := &Query{text: text, root: Clause{Index: allRecords}}
	if p.peek().kind == endToken {
		return query, nil
	}
	if query.root, err = p.chain(nil, 0); err != nil {
		return nil, err
	}
	if p.peek().is("sortby") {
		if query.sort, err = p.sortKeys(); err != nil {
			return nil, err
		}
	}
	if p.peek().kind != endToken {
		return nil, p.expected(`"and", "or", "not", "sortby" or the end of the query`)
	}
	return query, nil
}

type parser struct {
	text                   string
	tokens                 []token
	terms, maxTerms, turns int
}

func (p *parser) peek() token { return p.tokens[0] }

func (p *parser) take() token {
	next := p.tokens[0]
	if next.kind != endToken {
		p.tokens = p.tokens[1:]
	}
	return next
}

func (p *parser) expected(what string) error {
	return refuse(p.text, p.peek().at, "expected %s, found %s", what, p.peek())
}

// chain reads operands joined by and, or and not, which bind equally, from left to right.
// Inside f==(...), scope holds the index and relation that bare terms take.
func (p *parser) chain(scope *Clause, level int) (node, error) {
	left, err := p.operand(scope, level)
	if err != nil {
		return nil, err
	}
	for previous := ""; p.peek().is("and", "or", "not", "prox"); {
		next := p.take()
		operator := strings.ToLower(next.text)
		if operator == "prox" {
			return nil, refuse(p.text, next.at, `"prox" is not supported`)
		}
		if previous != "" && (previous == "or") != (operator == "or") {
			if p.turns++; p.turns > maxTurns {
				return nil, refuse(p.text, next.at, `more than the limit of %d turns between "and" and "or"`, maxTurns)
			}
		}
		right, err := p.operand(scope, level)
		if err != nil {
			return nil, err
		}
		left, previous = combine(left, operator, right), operator
	}
	return left, nil
}

func combine(left node, operator string, right node) node {
	switch operator {
	case "and":
		return append(members[allOf](left), members[allOf](right)...)
	case "not":
		return append(members[allOf](left), negation{right})
	}
	// FOLIO reduces "a or f=*" to "a".
	if clause, ok := right.(Clause); ok && clause.Relation == "=" && clause.Term == "*" {
		return left
	}
	return append(members[anyOf](left), members[anyOf](right)...)
}

func members[Chain ~[]node](n node) Chain {
	if chain, ok := n.(Chain); ok {
		return chain
	}
	return Chain{n}
}

func (p *parser) operand(scope *Clause, level int) (node, error) {
	if p.startsClause(scope) {
		index, relation := p.take(), p.take()
		modifiers, err := p.modifiers()
		if err != nil {
			return nil, err
		}
		scope = &Clause{Index: index.text, Relation: strings.ToLower(relation.text), modifiers: modifiers, at: index.at}
	}
	switch {
	case p.peek().kind == openToken:
		return p.brackets(scope, level+1)
	case scope != nil:
		return p.term(*scope)
	case p.peek().isText():
		index := p.take()
		return nil, p.expected("a relation (==, =, <>, <, <=, >, >=, adj, all or any) after " + index.String())
	}
	return nil, p.expected("an index")
}

// startsClause looks for an index and a relation. Among the terms of f==(...), "all" and "any" are plain words.
func (p *parser) startsClause(scope *Clause) bool {
	if !p.peek().isText() {
		return false
	}
	relation := p.tokens[1]
	return relation.kind == comparisonToken || scope == nil && relation.is("adj", "all", "any")
}

func (p *parser) brackets(scope *Clause, level int) (node, error) {
	if open := p.take(); level > maxLevels {
		return nil, refuse(p.text, open.at, "brackets nest deeper than the limit of %d levels", maxLevels)
	}
	inner, err := p.chain(scope, level)
	if err != nil {
		return nil, err
	}
	if p.peek().kind != closeToken {
		return nil, p.expected(`")"`)
	}
	p.take()
	return inner, nil
}

// term reads the words up to the next keyword or symbol.
func (p *parser) term(clause Clause) (node, error) {
	if !p.peek().isText() {
		return nil, p.expected("a term")
	}
	if err := p.countTerm(); err != nil {
		return nil, err
	}
	words := []string{p.take().text}
	for p.peek().isText() && !p.peek().is("and", "or", "not", "prox", "sortby") {
		words = append(words, p.take().text)
	}
	clause.Term = strings.Join(words, " ")
	return clause, nil
}

func (p *parser) countTerm() error {
	if p.terms++; p.terms > p.maxTerms {
		return refuse(p.text, p.peek().at, "more than the limit of %d terms", p.maxTerms)
	}
	return nil
}

func (p *parser) modifiers() ([]modifier, error) {
	var modifiers []modifier
	for p.peek().kind == slashToken {
		if slash := p.take(); len(modifiers) == maxLevels {
			return nil, refuse(p.text, slash.at, "more than the limit of %d modifiers", maxLevels)
		}
		if p.peek().kind != wordToken {
			return nil, p.expected("a modifier")
		}
		next := modifier{name: p.take().text}
		if p.peek().kind == comparisonToken {
			next.comparison = p.take().text
			if !p.peek().isText() {
				return nil, p.expected("the modifier's value")
			}
			next.value = p.take().text
		}
		modifiers = append(modifiers, next)
	}
	return modifiers, nil
}

func (p *parser) sortKeys() ([]sortKey, error) {
	p.take()
	if !p.peek().isText() {
		return nil, p.expected("an index to sort by")
	}
	var keys []sortKey
	for p.peek().isText() {
		if len(keys) == maxLevels {
			return nil, refuse(p.text, p.peek().at, "more than the limit of %d sort keys", maxLevels)
		}
		index := p.take()
		modifiers, err := p.modifiers()
		if err != nil {
			return nil, err
		}
		keys = append(keys, sortKey{index: index.text, modifiers: modifiers, at: index.at})
	}
	return keys, nil
}
