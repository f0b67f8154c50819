package route

import (
	"maps"
	"slices"
	"strings"
)

// Bundle is a permission that stands for all those of the routes that start with one of its prefixes.
type Bundle struct {
	Name     string
	Prefixes []string
	// Except are granted only one by one.
	Except []string
}

// Permission is an entry of a ModuleDescriptor's permissionSets. A bundle lists no other bundle.
type Permission struct {
	Name           string   `json:"permissionName"`
	DisplayName    string   `json:"displayName"`
	Description    string   `json:"description"`
	SubPermissions []string `json:"subPermissions,omitempty"`
	Replaces       []string `json:"replaces,omitempty"`
}

// permissions defines every permission that a route requires or desires, and then the bundles and sets.
func (m Module) permissions() []Permission {
	var names []string
	uses := map[string][]string{}
	for _, r := range All(m.Interfaces) {
		for _, name := range append([]string{r.Required}, r.Desired...) {
			if name != "" {
				names = append(names, name)
				uses[name] = append(uses[name], r.Method+" "+r.Path)
			}
		}
	}
	names = distinct(names)

	defined := make([]Permission, 0, len(names)+len(m.Bundles))
	for _, name := range names {
		p := m.permission(name, "Checked on "+strings.Join(uses[name], ", "))
		if former, ok := m.Renamed[name]; ok {
			p.Replaces = []string{former}
		}
		defined = append(defined, p)
	}
	for _, b := range m.Bundles {
		defined = append(defined, m.set(b.Name, slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !b.covers(name) })))
	}
	for _, name := range slices.Sorted(maps.Keys(m.Sets)) {
		defined = append(defined, m.set(name, m.Sets[name]))
	}
	return defined
}

func (m Module) set(name string, members []string) Permission {
	p := m.permission(name, "A bundle of permissions")
	p.SubPermissions = distinct(members)
	return p
}

func (m Module) permission(name, description string) Permission {
	return Permission{Name: name, DisplayName: m.Title + ": " + strings.ReplaceAll(name, ".", " "), Description: description}
}

func (b Bundle) covers(name string) bool {
	return !slices.Contains(b.Except, name) &&
		slices.ContainsFunc(b.Prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
