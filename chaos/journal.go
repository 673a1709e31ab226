package main

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// The things that a journal counts besides faults.
const (
	requestsMade        = "requests"
	requestsGranted     = "requests granted"
	requestsRepeated    = "requests repeated"
	notificationsTaken  = "notifications"
	pausedInTransaction = "pauses inside a transaction"
)

// journal is the record of what was done to billingd, and of what it did wrong on the spot.
type journal struct {
	clock func() time.Time

	mu             sync.Mutex
	lines          []string
	faults, counts map[string]int
	violations     []string
}

func newJournal() *journal { return &journal{faults: map[string]int{}, counts: map[string]int{}} }

func (j *journal) note(text string) {
	line := j.clock().UTC().Format(time.RFC3339) + " " + text
	j.mu.Lock()
	defer j.mu.Unlock()
	j.lines = append(j.lines, line)
}

func (j *journal) fault(kind string, times int, detail string) {
	j.note(kind + ": " + detail)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.faults[kind] += times
}

func (j *journal) count(what string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.counts[what]++
}

func (j *journal) violate(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.violations = append(j.violations, fmt.Sprintf(format, args...))
}

func (j *journal) struck(kind string) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.faults[kind]
}

func (j *journal) total() (sum int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, count := range j.faults {
		sum += count
	}
	return sum
}

func (j *journal) printFaults(out io.Writer) {
	j.mu.Lock()
	defer j.mu.Unlock()
	fmt.Fprintln(out, "The faults, by the simulator's clock:")
	for _, line := range j.lines {
		fmt.Fprintln(out, " ", line)
	}
	fmt.Fprintln(out)
}
