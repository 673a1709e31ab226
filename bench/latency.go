package main

import (
	"errors"
	"time"
)

const (
	answerIn = 100 * time.Millisecond
	// A MercadoPago renewal is two calls: the card token and the payment.
	renewalTakes = 2 * answerIn
)

func (b *bench) waiting(count, concurrency int) layout {
	l := on(mercadoPago, b.scaled(count))
	l.concurrency, l.latency = concurrency, latency{each: answerIn}
	return l
}

func (b *bench) latency() error {
	return b.ofAllowed("100 ms, concurrency 64, of what that allows", b.waiting(8000, 64), renewalTakes)
}

// slowCharges needs a long run, because it ends with a wait of up to 10 seconds for the last slow one.
func (b *bench) slowCharges() error {
	l := b.waiting(32_000, 64)
	l.latency.oneInHundred = 10 * time.Second
	return b.ofAllowed("The same with one charge in 100 at 10 s", l, renewalTakes+(l.latency.oneInHundred-answerIn)/100)
}

func (b *bench) ofAllowed(name string, l layout, mean time.Duration) error {
	allowed := float64(l.concurrency) / mean.Seconds()
	rate, err := b.rate(l)
	if err == nil {
		b.atLeast(name, rate/allowed, 0.9, "%d due: %.0f/s of %.0f/s", l.each, rate, allowed)
	}
	return err
}

func (b *bench) replicas() error {
	l := b.waiting(4000, 16)
	ratio, two, one, err := inTurn(1, func() (rate float64, err error) {
		err = b.withSite(l, func(s *site) error {
			started, other := time.Now(), make(chan error, 1)
			var theirs int
			go func() {
				var err error
				_, theirs, err = s.run(0)
				other <- err
			}()
			_, ours, err := s.run(0)
			if err := errors.Join(err, <-other); err != nil {
				return err
			}
			rate = float64(l.each) / time.Since(started).Seconds()
			return s.checkCharged(ours+theirs, 1)
		})
		return rate, err
	}, func() (float64, error) { return b.rate(l) })
	if err == nil {
		b.atLeast("Two replicas, of one", ratio, 1.9, "%d due, 100 ms, concurrency 16: %.0f/s against %.0f/s", l.each, two, one)
	}
	return err
}

func (b *bench) hangingGateway() error {
	alone := on(mercadoPago, b.scaled(40_000))
	beside := alone
	beside.gateways, beside.latency.pagoparHangs = []string{mercadoPago, pagopar}, true
	ratio, hung, free, err := inTurn(b.rounds,
		func() (float64, error) { return b.rateBesideHang(beside) }, func() (float64, error) { return b.rateBesideHang(alone) })
	if err == nil {
		b.atLeast("MercadoPago while Pagopar hangs, of its speed alone", ratio, 0.9, "%d due on each: %.0f/s against %.0f/s", alone.each, hung, free)
	}
	return err
}

// rateBesideHang times a run up to MercadoPago's last charge, while no paying call to Pagopar is ever answered.
func (b *bench) rateBesideHang(l layout) (rate float64, err error) {
	err = b.withSite(l, func(s *site) error {
		done := s.gateway.after(l.each)
		run, started := s.command(runArguments(0)...), time.Now()
		if err := run.Start(); err != nil {
			return err
		}
		defer func() { _, _ = run.Process.Kill(), run.Wait() }()
		select {
		case <-done:
			rate = float64(l.each) / time.Since(started).Seconds()
			return nil
		case <-time.After(10 * time.Minute):
			return errors.New("MercadoPago's subscribers were not all charged")
		case <-b.ctx.Done():
			return b.ctx.Err()
		}
	})
	return rate, err
}
