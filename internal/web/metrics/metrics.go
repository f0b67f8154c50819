// Package metrics tells Prometheus what a replica does. No label holds a tenant, a user or anything that a client
// chose, so the number of series is bounded and none of them is a library's secret.
package metrics

import (
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"quire/internal/admission"
	"quire/tenant"
)

// Sources are what is asked for its state at each scrape.
type Sources struct {
	DB      *tenant.DB
	Limiter *admission.Limiter
	// KafkaLags returns, for each consumer group, the age of the oldest message that it has fetched and not finished.
	KafkaLags func() map[string]time.Duration
}

// Metrics are those of one replica.
type Metrics struct {
	registry        *prometheus.Registry
	requests, calls traffic
}

// New returns metrics that start from zero.
func New(sources Sources) *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.requests = m.newTraffic("quire_request", "Requests served", "route")
	m.calls = m.newTraffic("quire_call", "Attempts to call another module", "service")
	m.registry.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collectors.NewDBStatsCollector(sources.DB.Pool.DB, "quire"),
		prometheus.CollectorFunc(sources.collectLoad), backlog{sources.DB},
	)
	return m
}

// Register adds metrics that another package collects.
func (m *Metrics) Register(collector prometheus.Collector) { m.registry.MustRegister(collector) }

// Handler answers a scrape. Without the database it answers with the rest.
func (m *Metrics) Handler(logger *slog.Logger) http.Handler {
	const scrapesAtOnce = 3
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{
		ErrorHandling: promhttp.ContinueOnError, ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		MaxRequestsInFlight: scrapesAtOnce,
	})
}

// NoteRequest counts a request that was served.
func (m *Metrics) NoteRequest(method, route string, status int, took time.Duration) {
	m.requests.note(method, route, strconv.Itoa(status), took)
}

// Transport counts the calls that pass through it, by the first segment of their paths.
func (m *Metrics) Transport(next http.RoundTripper) http.RoundTripper {
	return promhttp.RoundTripperFunc(func(request *http.Request) (*http.Response, error) {
		start, status := time.Now(), "none"
		response, err := next.RoundTrip(request)
		if err == nil {
			status = strconv.Itoa(response.StatusCode)
		}
		service, _, _ := strings.Cut(strings.TrimPrefix(request.URL.Path, "/"), "/")
		m.calls.note(request.Method, service, status, time.Since(start))
		return response, err
	})
}

// traffic counts HTTP exchanges by their status, and times them regardless of it.
type traffic struct {
	count *prometheus.CounterVec
	time  *prometheus.HistogramVec
}

func (m *Metrics) newTraffic(name, help, target string) traffic {
	t := traffic{
		count: prometheus.NewCounterVec(prometheus.CounterOpts{Name: name + "s_total", Help: help + "."}, []string{"method", target, "status"}),
		time: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: name + "_duration_seconds", Help: help + ", by how long they took.",
			Buckets: []float64{.005, .025, .1, .25, 1, 2.5, 10, 30},
		}, []string{"method", target}),
	}
	m.registry.MustRegister(t.count, t.time)
	return t
}

func (t traffic) note(method, target, status string, took time.Duration) {
	t.count.WithLabelValues(method, target, status).Inc()
	t.time.WithLabelValues(method, target).Observe(took.Seconds())
}

func (s Sources) collectLoad(out chan<- prometheus.Metric) {
	used := describe("quire_admission_used", "Slots in use; for large requests, bytes.", "kind")
	waiting := describe("quire_admission_waiting", "Requests that wait for a slot.", "kind")
	refused := describe("quire_admission_refused_total", "Requests refused for overload.", "kind")
	for kind, load := range s.Limiter.Loads() {
		out <- gauge(used, float64(load.Used), string(kind))
		out <- gauge(waiting, float64(load.Waiting), string(kind))
		out <- prometheus.MustNewConstMetric(refused, prometheus.CounterValue, float64(load.Refused), string(kind))
	}
	lag := describe("quire_kafka_lag_seconds", "Age of the oldest message that is fetched and not handled.", "group")
	for group, age := range s.KafkaLags() {
		out <- gauge(lag, age.Seconds(), group)
	}
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

func gauge(desc *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}
