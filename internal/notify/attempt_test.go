package notify

import (
	"testing"
	"time"
)

func TestAttemptsGoOnForThreeDays(t *testing.T) {
	var total time.Duration
	for _, wait := range threeDays {
		total += wait
	}
	if total < 72*time.Hour || total > 73*time.Hour {
		t.Errorf("the waits add up to %s", total)
	}
}
