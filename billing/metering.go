package billing

import (
	"cmp"
	"maps"
	"math/big"
	"slices"
	"time"
)

// Counter is the use of one feature in the present period.
type Counter struct {
	Used Decimal `json:"used"`
	// Free is the part of Used that came while the feature had no price. A swap never makes it billable.
	Free Decimal `json:"free,omitempty"`
	// Meter is the price that the use is to be billed at, and Name what its line will say.
	Meter *Meter `json:"meter,omitempty"`
	Name  string `json:"name,omitempty"`
}

// billable is the use above what is included.
func (c Counter) billable() Decimal {
	if c.Meter == nil {
		return 0
	}
	return max(0, c.Used-c.Free-c.Meter.Included)
}

// cost prices the billable use tier by tier, and rounds once.
func (c Counter) cost(currency Currency) (int64, error) {
	units := c.billable()
	if units == 0 {
		return 0, nil
	}
	var sum big.Int
	var below Decimal
	for _, tier := range c.Meter.Tiers {
		top := min(units, cmp.Or(tier.UpTo, units))
		sum.Add(&sum, new(big.Int).Mul(big.NewInt(int64(top-below)), big.NewInt(int64(tier.UnitPrice))))
		below = top
	}
	scale := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(decimalDigits+unitPriceDigits-currency.Digits())), nil)
	sum.Add(&sum, new(big.Int).Rsh(scale, 1)).Quo(&sum, scale)
	if sum.Cmp(big.NewInt(maxAmount/2)) > 0 { // half, to leave room for the tax
		return 0, errTooLarge
	}
	return sum.Int64(), nil
}

// meteredUntil is when the subscription will have use to bill, or zero if it has none.
func (s *Subscription) meteredUntil() time.Time {
	for _, counter := range s.Usage {
		if counter.billable() > 0 {
			return s.UsageResetsAt
		}
	}
	return time.Time{}
}

// closeUsage turns the use counted so far into items for the next order, and starts the counters
// again. Use is thus in a counter or in an item, never in both: each unit is billed once. If it
// fails it has changed nothing.
func (a *Account) closeUsage(s *Subscription, at time.Time) error {
	if len(s.Usage) == 0 {
		return nil
	}
	var lines []Line
	for _, code := range slices.Sorted(maps.Keys(s.Usage)) {
		counter := s.Usage[code]
		if counter.billable() == 0 {
			continue
		}
		cost, err := counter.cost(s.Price.Currency)
		if err != nil {
			return err
		}
		line := Line{Kind: UsageLine, Description: cmp.Or(counter.Name, code), SubscriptionID: s.ID, Plan: s.Plan, Feature: code,
			End: at, Quantity: counter.billable(), TaxPercent: s.TaxPercent, TaxInclusive: s.TaxInclusive}
		lines = append(lines, line.priced(cost))
	}
	for _, line := range lines {
		a.addItem(line, s.Price.Currency, at)
	}
	s.Usage = nil
	return nil
}

// nextUsageReset is the end of the period that now lies in, whether or not it has been paid for.
func (a *Account) nextUsageReset(s *Subscription) time.Time {
	c := s.cycle(a.Zone)
	if s.Kind == Prepaid {
		c.anchor, c.day = s.UsageResetsAt, 0
	}
	next := c.periodEnd(s.UsageResetsAt)
	for a.reached(next) {
		next = c.periodEnd(next)
	}
	if end := s.accessEnd(); end.After(a.Now) {
		return sooner(next, end)
	}
	return next
}
