package route

import (
	"slices"
	"strconv"
	"time"
)

// TimerInterface is the id of the interface through which the platform calls timers. The routes of an Interface
// with this id are timers only; a route with Every in any other is an ordinary route as well.
const TimerInterface = "_timer"

// Module is what a ModuleDescriptor is made from.
type Module struct {
	Name, Version, Title string
	// Replaces names the modules that this one takes over from.
	Replaces           []string
	Interfaces         []Interface
	Requires, Optional []Dependency
	Bundles            []Bundle
	// Sets are permissions that list their members, which may be other modules'.
	Sets map[string][]string
	// SystemSet, if set, names the permission that stands for all those of the system user.
	SystemSet string
	// Renamed maps a permission to its former name.
	Renamed map[string]string
	// Background are the permissions that work outside any request needs, beyond those of the routes.
	Background []string
}

// Dependency is an interface of another module. Version may list several, separated by spaces.
type Dependency struct {
	ID      string `json:"id"`
	Version string `json:"version"`
}

// ModuleDescriptor describes a module to FOLIO's gateway.
type ModuleDescriptor struct {
	ID             string       `json:"id"`
	Name           string       `json:"name"`
	Replaces       []string     `json:"replaces,omitempty"`
	Provides       []Provided   `json:"provides"`
	Requires       []Dependency `json:"requires,omitempty"`
	Optional       []Dependency `json:"optional,omitempty"`
	PermissionSets []Permission `json:"permissionSets"`
	Metadata       Metadata     `json:"metadata,omitzero"`
}

// Provided is an Interface in a ModuleDescriptor.
type Provided struct {
	ID       string    `json:"id"`
	Version  string    `json:"version"`
	Type     string    `json:"interfaceType,omitempty"`
	Handlers []Handler `json:"handlers"`
}

// Handler is a Route in a ModuleDescriptor.
type Handler struct {
	Methods  []string `json:"methods"`
	Path     string   `json:"pathPattern"`
	Required []string `json:"permissionsRequired"`
	Desired  []string `json:"permissionsDesired,omitempty"`
	Module   []string `json:"modulePermissions,omitempty"`
	Unit     string   `json:"unit,omitempty"`
	Delay    string   `json:"delay,omitempty"`
}

// Metadata asks Eureka for a system user.
type Metadata struct {
	User SystemUser `json:"user"`
}

// SystemUser is the user that a module's background work runs as.
type SystemUser struct {
	Type        string   `json:"type"`
	Permissions []string `json:"permissions"`
}

// Descriptor describes m. Interfaces with the same id become one, so an interface may be assembled from parts.
func Descriptor(m Module) ModuleDescriptor {
	d := ModuleDescriptor{
		ID: m.Name + "-" + m.Version, Name: m.Title, Replaces: m.Replaces, Requires: m.Requires, Optional: m.Optional,
		PermissionSets: m.permissions(),
	}
	system := slices.Clone(m.Background)
	for _, i := range m.Interfaces {
		for _, r := range i.Routes {
			system = append(system, r.Module...)
			if i.ID != TimerInterface {
				d.provide(i, r.handler())
			}
			if r.Every > 0 {
				d.provide(Interface{ID: TimerInterface, Version: "1.0", Type: "system"}, r.timer())
			}
		}
	}
	d.Metadata.User = SystemUser{Type: "system", Permissions: distinct(system)}
	if m.SystemSet != "" {
		d.PermissionSets = append(d.PermissionSets, m.set(m.SystemSet, system))
	}
	return d
}

func (d *ModuleDescriptor) provide(i Interface, h Handler) {
	at := slices.IndexFunc(d.Provides, func(p Provided) bool { return p.ID == i.ID })
	if at < 0 {
		at = len(d.Provides)
		d.Provides = append(d.Provides, Provided{ID: i.ID, Version: i.Version, Type: i.Type})
	}
	d.Provides[at].Handlers = append(d.Provides[at].Handlers, h)
}

func (r Route) handler() Handler {
	h := Handler{Methods: []string{r.Method}, Path: r.Path, Required: []string{}, Desired: r.Desired, Module: distinct(r.Module)}
	if r.Required != "" {
		h.Required = []string{r.Required}
	}
	return h
}

func (r Route) timer() Handler {
	h := Handler{Methods: []string{r.Method}, Path: r.Path, Required: []string{}, Module: distinct(r.Module)}
	unit := time.Second
	h.Unit = "second"
	if r.Every%time.Hour == 0 {
		unit, h.Unit = time.Hour, "hour"
	}
	h.Delay = strconv.Itoa(int(r.Every / unit))
	return h
}

// distinct returns the names in order, each once, and never nil.
func distinct(names []string) []string {
	sorted := append([]string{}, names...)
	slices.Sort(sorted)
	return slices.Compact(sorted)
}
