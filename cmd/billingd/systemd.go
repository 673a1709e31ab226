package main

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// tellSystemd reports the daemon's state. It does nothing under any other supervisor.
func (a *app) tellSystemd(state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		a.log.Warn("cannot notify systemd", "error", err)
	}
}

// feedWatchdog shows systemd that the process is alive, until stop is called. It does not ask the
// database, whose outage a restart of billingd would not end.
func (a *app) feedWatchdog() (stop func()) {
	limit, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		a.log.Warn("cannot read systemd's watchdog setting", "error", err)
	}
	if limit <= 0 {
		return func() {}
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		for ticks := time.Tick(limit / 3); ctx.Err() == nil; {
			a.tellSystemd(daemon.SdNotifyWatchdog)
			select {
			case <-ctx.Done():
			case <-ticks:
			}
		}
	}()
	return stop
}
