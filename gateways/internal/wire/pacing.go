package wire

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

const (
	minPause = 20 * time.Millisecond
	maxPause = time.Minute
)

// admit waits until the request may go out. If it returns nil, the caller holds a slot.
func (l *Line) admit(ctx context.Context, request Request) error {
	if err := l.barred(request); err != nil {
		return err
	}
	select {
	case l.slots <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	err := l.awaitTurn(ctx)
	if err == nil {
		err = l.barred(request) // The wait may have been long.
	}
	if err != nil {
		<-l.slots
	}
	return err
}

func (l *Line) barred(request Request) error {
	if !request.SendBy.IsZero() && !l.Now().Before(request.SendBy) {
		return errors.New("the payment's deadline is too near")
	}
	circuit := l.circuit.Load()
	if request.Kind == Probe || (request.Kind == Lookup && !circuit.isOpen(request.Operation)) {
		return nil
	}
	return circuit.down()
}

// awaitTurn ends when no pause is on and the rate limit allows a request. The context bounds it.
func (l *Line) awaitTurn(ctx context.Context) error {
	for {
		if pause := l.pauseLeft(); pause > l.config.Timeout {
			return l.pauseError(pause)
		} else if pause > 0 {
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if l.limiter != nil {
			if err := l.limiter.Wait(ctx); err != nil {
				return err
			}
		}
		if l.pauseLeft() <= 0 {
			return ctx.Err()
		}
	}
}

func (l *Line) pauseLeft() time.Duration {
	if until := l.pausedUntil.Load(); until != nil {
		return time.Until(*until)
	}
	return 0
}

func (l *Line) pauseError(pause time.Duration) error {
	return fmt.Errorf("the gateway asked for a pause, which ends in %s; if this recurs, lower %s.rate_limit", pause.Round(time.Second), l.config.Name)
}

// heedRetryAfter pauses all requests if the reply asks for that. A pause that is too long to wait
// for within a call stops the gateway. It reports whether the reply is a 429 during an earlier pause.
func (l *Line) heedRetryAfter(response *http.Response) (echo bool) {
	throttled := response.StatusCode == http.StatusTooManyRequests
	if !throttled && response.StatusCode != http.StatusServiceUnavailable {
		return false
	}
	pause, given := parseRetryAfter(response.Header.Get("Retry-After"))
	if !given {
		if !throttled {
			return false
		}
		pause = min(time.Second, l.config.Timeout/2)
	}
	if pause > l.config.Timeout {
		l.Stop(l.pauseError(pause))
	}
	until := time.Now().Add(pause)
	for {
		old := l.pausedUntil.Load()
		if (old != nil && old.After(until)) || l.pausedUntil.CompareAndSwap(old, &until) {
			return throttled && old != nil && time.Until(*old) > 0
		}
	}
}

func parseRetryAfter(text string) (time.Duration, bool) {
	var pause time.Duration
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		pause = time.Duration(seconds) * time.Second
	} else if date, err := http.ParseTime(text); err == nil {
		pause = time.Until(date)
	} else {
		return 0, false
	}
	return min(max(pause, minPause), maxPause), true
}
