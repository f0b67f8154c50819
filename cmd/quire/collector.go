package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// Between two collections a heap may grow by usualGrowth percent, but by no more than heapRoom bytes.
	// One of over largeHeap bytes may grow by leastGrowth percent.
	heapRoom    = 64 << 20
	largeHeap   = 256 << 20
	leastGrowth = 10
	usualGrowth = 100
)

// paceCollector keeps a large heap from doubling, as Go would let it, at the price of more collections while it is large.
// It runs again after each collection, with the growth that is in force.
func paceCollector(present int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	growth := leastGrowth
	if bytes := live[0].Value.Uint64(); bytes < largeHeap {
		growth = int(min(100*heapRoom/(bytes+1), usualGrowth))
	}
	if growth != present { // Setting it stops the world.
		debug.SetGCPercent(growth)
	}
	runtime.AddCleanup(new([64]byte), paceCollector, growth)
}
