package worker

import "context"

// MissedTick lets a test see that no run is wanted at start, without waiting for one not to come.
func (s *Scheduler) MissedTick(ctx context.Context) bool { return s.missedTick(ctx) }
