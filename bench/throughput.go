package main

import (
	"errors"
	"fmt"
	"slices"
)

const hundredThousand = 100_000

func (b *bench) mercadoPago() error {
	count := b.scaled(hundredThousand)
	var imports, memory []float64
	ratio, ours, yardstick, err := inTurn(b.rounds, func() (rate float64, err error) {
		err = b.withSite(on(mercadoPago, count), func(s *site) error {
			used, err := s.renew(0)
			rate, imports, memory = float64(count)/used.seconds, append(imports, s.imported.seconds/used.seconds), append(memory, used.megabytes)
			return err
		})
		return rate, err
	}, func() (float64, error) { return b.ceiling(count) })
	if err != nil {
		return err
	}
	b.atLeast("MercadoPago, of the yardstick", ratio, 0.5, "%d due: %.0f/s against %.0f/s", count, ours, yardstick)
	b.atMost("Importing, of the time of billing", median(imports), 1, "%d rows", count)
	b.atMost("Peak memory in MB", slices.Max(memory), 100, "%d due", count)
	return nil
}

func (b *bench) pagopar() error {
	count := b.scaled(hundredThousand)
	ratio, ours, yardstick, err := inTurn(b.rounds,
		func() (float64, error) { return b.rate(on(pagopar, count)) }, func() (float64, error) { return b.ceiling(count) })
	if err == nil {
		b.atLeast("Pagopar, of the yardstick", ratio, 0.35, "%d due: %.0f/s against %.0f/s", count, ours, yardstick)
	}
	return err
}

// months takes the twelfth month, and in further rounds those after it, in turn with a new site's first.
func (b *bench) months() error {
	l := on(mercadoPago, b.scaled(20_000))
	return b.withSite(l, func(old *site) error {
		month := 0
		next := func() (float64, error) {
			used, err := old.renew(month)
			month++
			return float64(l.each) / used.seconds, errors.Join(err, old.rest())
		}
		for range 11 {
			if _, err := next(); err != nil {
				return err
			}
		}
		ratio, first, twelfth, err := inTurn(b.rounds, func() (float64, error) { return b.rate(l) }, next)
		if err == nil {
			b.atMost("Time of month 12, of month 1", ratio, 1.3, "%d subscribers: %.0f/s against %.0f/s", l.each, twelfth, first)
		}
		return err
	})
}

// million is taken once, between two runs of a tenth of the size.
func (b *bench) million() error {
	large, small, few := b.scaled(10*hundredThousand), b.scaled(hundredThousand), b.scaled(1000)
	before, err := b.rate(on(mercadoPago, small))
	if err != nil {
		return err
	}
	var used, imported usage
	idle := map[int]float64{}
	for _, count := range []int{few, large} {
		err := b.withSite(on(mercadoPago, count), func(s *site) (err error) {
			if used, err = s.renew(0); err == nil {
				idle[count], err = s.idleSeconds()
			}
			imported = s.imported
			return err
		})
		if err != nil {
			return err
		}
	}
	after, err := b.rate(on(mercadoPago, small))
	if err != nil {
		return err
	}
	rate := float64(large) / used.seconds
	b.atMost("Peak memory in MB", used.megabytes, 100, "%d due; their import took %.0f MB", large, imported.megabytes)
	b.atMost("Time of a renewal at ten times the size", (before+after)/2/rate, 1.3, "%d due: %.0f/s against %.0f/s and %.0f/s", large, rate, before, after)
	b.atMost("A run with nothing due, large against small", idle[large]/idle[few], 2, "%d against %d subscribers: %.0f ms against %.0f ms", large, few, 1000*idle[large], 1000*idle[few])
	return nil
}

// idleSeconds is the median time of the runs that follow the one that billed everyone.
func (s *site) idleSeconds() (float64, error) {
	if err := s.rest(); err != nil {
		return 0, err
	}
	var seconds []float64
	for range 15 {
		used, paid, err := s.run(0)
		if err != nil {
			return 0, err
		}
		if paid != 0 {
			return 0, fmt.Errorf("a run with nothing due paid %d", paid)
		}
		seconds = append(seconds, used.seconds)
	}
	return median(seconds), nil
}
