package catalogue

import (
	"net/http"
	"slices"

	"quire/internal/standalone/records"
	"quire/internal/web/route"
)

type export struct {
	Type string `json:"type" check:"required"`
}

// exportInterface stands in for data export. It sends nothing: its jobs are the list of claims for staff to pass on.
func exportInterface(store records.Store) route.Interface {
	configs := records.Plain[export](store, "export_config", "configs").ReadRoutes("/data-export-spring/configs", "data-export.config")
	jobs := records.Plain[export](store, "export_job", "jobRecords").Routes("/data-export-spring/jobs", "data-export.job")
	jobs = slices.DeleteFunc(jobs, func(r route.Route) bool { return r.Method == http.MethodPut })
	return route.Interface{ID: "data-export-spring", Version: "2.0", Routes: slices.Concat(configs, jobs)}
}
