package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// heapRoom is how far a heap may grow between two collections, if that is between leastGrowth and usualGrowth percent.
	heapRoom    = 64 << 20
	leastGrowth = 20
	usualGrowth = 100
)

// paceCollector keeps a large heap from doubling, as Go would let it, at the price of more collections while it is large.
// It runs again after each collection, with the growth that is in force.
func paceCollector(present int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	growth := int(min(max(100*heapRoom/(live[0].Value.Uint64()+1), leastGrowth), usualGrowth))
	if growth != present { // Setting it stops the world.
		debug.SetGCPercent(growth)
	}
	runtime.AddCleanup(new([64]byte), paceCollector, growth)
}
