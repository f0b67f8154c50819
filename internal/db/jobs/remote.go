package jobs

import (
	"fmt"
	"time"

	"github.com/riverqueue/river"
)

// Remote, as the Queue of a job's InsertOpts, is for jobs that wait for other people's servers. It has so many workers
// that those which are stalled keep no other job waiting.
const Remote = "remote"

// ServeRemote has this replica work on the queue Remote. Call it before Start.
func (q *Queue) ServeRemote() error {
	const workers = 500
	if err := q.client.Queues().Add(Remote, river.QueueConfig{MaxWorkers: workers, FetchPollInterval: time.Second}); err != nil {
		return fmt.Errorf("add the queue %s: %w", Remote, err)
	}
	return nil
}

// After is what a job returns to be run again after a wait. It is no failure.
func After(wait time.Duration) error { return river.JobSnooze(wait) }
