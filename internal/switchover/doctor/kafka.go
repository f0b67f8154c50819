package doctor

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/dataimport/protocol"
	"quire/internal/folio/events"
)

// collection matches the name of a tenant collection, which takes the tenant's place in a topic's name.
const collection = `[A-Z][A-Z0-9]*`

func (s Site) checkKafka(ctx context.Context, tenants []string) {
	r := s.about("Kafka")
	if s.Config.Kafka.Host == "" {
		if !s.Config.Standalone() {
			r.note("KAFKA_HOST is not set, so there are no audit events, orders do not follow inventory, Data Import makes no orders, and lines are exported again and again",
				"Set KAFKA_HOST, KAFKA_PORT and ENV as for FOLIO's modules.")
		}
		return
	}
	limited, cancel := context.WithTimeout(ctx, 3*callLimit)
	defer cancel()
	cluster, err := events.Inspect(limited, s.Config)
	if err != nil {
		r.problem(err.Error(), "Check KAFKA_HOST, KAFKA_PORT and KAFKA_SECURITY_PROTOCOL, and with SSL the QUIRE_KAFKA_SSL settings. Quire does not speak SASL.")
		return
	}
	for _, address := range collect.SortedKeys(cluster.Seeds) {
		if err := cluster.Seeds[address]; err != nil {
			r.warning(fmt.Sprintf("%s does not answer: %v", address, err), "Start that broker, or take it out of KAFKA_HOST.")
		}
	}
	for _, address := range collect.SortedKeys(cluster.Brokers) {
		if err := cluster.Brokers[address]; err != nil {
			r.problem(fmt.Sprintf("the cluster names the broker %s, which does not answer: %v", address, err),
				"Start it, or set its advertised.listeners to an address that Quire can reach.")
		} else {
			r.ok("the broker %s answers", address)
		}
	}
	for _, id := range tenants {
		s.checkTopics(s.aboutTenant(id), id, cluster)
	}
}

// named returns the cluster's topics that carry a tenant's messages, in the environments that an expression matches.
func named(cluster events.Cluster, env, id string, topic events.Topic) []string {
	const envMark, tenantMark = "\x00", "\x01"
	pattern := strings.NewReplacer(envMark, env, tenantMark, "(?:"+regexp.QuoteMeta(id)+"|"+collection+")").Replace(regexp.QuoteMeta(topic.Name(envMark, tenantMark)))
	matcher := regexp.MustCompile("^" + pattern + "$")
	return slices.DeleteFunc(collect.SortedKeys(cluster.Topics), func(name string) bool { return !matcher.MatchString(name) })
}

func (s Site) checkTopics(r reporter, id string, cluster events.Cluster) {
	env := s.Config.Env
	var present []string
	lacking := func(topics ...events.Topic) (names []string) {
		for _, topic := range topics {
			found := named(cluster, regexp.QuoteMeta(env), id, topic)
			if present = append(present, found...); len(found) == 0 {
				names = append(names, topic.Name(env, id))
			}
		}
		return names
	}
	if missing := lacking(events.Items, events.Holdings); len(missing) > 0 && !s.Config.Standalone() {
		advice := "Set ENV and KAFKA_HOST as for mod-inventory-storage, which makes them when it is enabled, and let Quire's client describe and read them."
		if others := named(cluster, ".+", id, events.Items); len(others) > 0 && len(present) == 0 {
			advice = "Set ENV as for FOLIO's modules. The brokers have " + list(others) + "."
		}
		r.problem("orders cannot follow inventory, as the brokers have no topic "+list(missing), advice)
	} else if len(missing) == 0 {
		r.ok("the brokers have inventory's topics")
	}
	if missing := lacking(events.OrderChanged, events.LineChanged, events.PieceChanged, events.Default(protocol.ReadyToFinish)); len(missing) > 0 {
		r.note("the brokers have no topic "+list(missing)+" yet", "Quire creates these. If its client may not create topics, create them yourself.")
	}
	if missing := lacking(events.Default(protocol.Parsed)); len(missing) > 0 && !s.Config.Standalone() {
		r.note("Data Import can make no orders, as the brokers have no topic "+list(missing), "If the library uses it, enable mod-source-record-manager with the same ENV.")
	}
	for _, name := range present {
		if err := cluster.Topics[name]; err != nil {
			r.problem(fmt.Sprintf("the topic %s cannot be used: %v", name, err), "See that its brokers are running, and that Quire's client has the rights to it.")
		}
	}
}
