// Package collect turns slices into other slices, sets and maps, where the standard library has no function for it.
package collect

import (
	"maps"
	"slices"
)

// Map converts each value. The result is never nil.
func Map[T, U any](values []T, convert func(T) U) []U {
	converted := make([]U, len(values))
	for i, value := range values {
		converted[i] = convert(value)
	}
	return converted
}

// Set returns a map that is true for the values.
func Set(values []string) map[string]bool {
	set := make(map[string]bool, len(values))
	for _, value := range values {
		set[value] = true
	}
	return set
}

// IndexBy puts each value under its key. Of values that share a key, the last stays.
func IndexBy[K comparable, V any](values []V, key func(V) K) map[K]V {
	index := make(map[K]V, len(values))
	for _, value := range values {
		index[key(value)] = value
	}
	return index
}

// GroupBy gathers values under their keys, keeping their order.
func GroupBy[K comparable, V any](values []V, key func(V) K) map[K][]V {
	groups := map[K][]V{}
	for _, value := range values {
		k := key(value)
		groups[k] = append(groups[k], value)
	}
	return groups
}

// Distinct returns the values sorted and once each, without the empty one, which in CQL can match every record.
func Distinct(values []string) []string {
	sorted := slices.Compact(slices.Sorted(slices.Values(values)))
	return slices.DeleteFunc(sorted, func(value string) bool { return value == "" })
}

// DistinctBy is Distinct for the keys of the values.
func DistinctBy[T any](values []T, key func(T) string) []string { return Distinct(Map(values, key)) }

// SortedKeys returns a map's keys in order.
func SortedKeys[V any](byKey map[string]V) []string { return slices.Sorted(maps.Keys(byKey)) }
