package store

import (
	"context"

	"github.com/billingd/billingd/billing"
)

// datedTables says which stored times are calendar dates, and so follow a move to another zone. All other times are
// real instants, such as the time of a payment or the end of a lease, and do not move. A test lists the instants.
var datedTables = []interface {
	tableName() string
	shiftRows(context.Context, *Tx, zoneShift) (int, error)
}{
	dated(coupons, zoneShift.coupon),
	dated(customers, zoneShift.customer),
	dated(subscriptions, zoneShift.subscription),
	dated(orders, zoneShift.order),
	dated(items, zoneShift.item),
	dated(checkouts, zoneShift.checkout),
}

func (z zoneShift) coupon(c *billing.Coupon) { z.move(&c.ExpiresAt) }

func (z zoneShift) customer(c *billing.Customer) { z.move(&c.TrialEndsAt) }

func (z zoneShift) subscription(s *billing.Subscription) {
	z.move(&s.Anchor, &s.PeriodStart, &s.PeriodEnd, &s.TrialEndsAt, &s.EndsAt, &s.EndedAt)
	z.move(&s.UsageResetsAt, &s.RemindedOf, &s.BillAt, &s.ReviewAt, &s.ImportedUntil)
	for i := range s.Restarts {
		z.move(&s.Restarts[i])
	}
	if s.PriceChange != nil {
		z.move(&s.PriceChange.At, &s.PriceChange.NoticeAt)
	}
	z.prices(s.LaterPrices)
	if s.UsageCalendar != nil {
		z.move(&s.UsageCalendar.Anchor, &s.UsageCalendar.ResetsAt)
	}
	for i := range s.Bought {
		z.move(&s.Bought[i].Start, &s.Bought[i].End)
	}
	for i := range s.Queued {
		z.move(&s.Queued[i].Until)
	}
}

func (z zoneShift) prices(changes []billing.PriceChange) {
	for i := range changes {
		z.move(&changes[i].At, &changes[i].NoticeAt)
	}
}

// order also moves the lines of closed orders, because invoices, the audit and the credit for unused time read those
// lines.
func (z zoneShift) order(o *billing.Order) {
	for i := range o.Lines {
		z.line(&o.Lines[i])
	}
	if o.Change != nil {
		z.move(&o.Change.Anchor, &o.Change.PeriodEnd, &o.Change.TrialUntil)
		z.prices(o.Change.Prices)
	}
	z.move(&o.DueSince, &o.ClearedAt) // both are compared with the time of a restore
	if o.FailedAt.IsZero() {
		return // a first try is due at once, and only a retry step has a date
	}
	if o.CollectAt.Equal(o.TryAt) || o.CollectAt.Equal(o.GiveUpAt) { // otherwise CollectAt is the end of a lease, or a requested try
		z.move(&o.CollectAt)
	}
	z.move(&o.TryAt, &o.StepCameAt, &o.GiveUpAt)
}

func (z zoneShift) line(l *billing.Line) { z.move(&l.Start, &l.End) }

func (z zoneShift) item(i *billing.Item) {
	z.line(&i.Line)
	if i.Line.Kind != billing.SetupFeeLine { // a setup fee waits for a voucher to expire, which is a real instant
		z.move(&i.DueAt)
	}
}

func (z zoneShift) checkout(c *billing.Checkout) {
	z.move(&c.Quote.TrialUntil)
	z.prices(c.Quote.Prices)
}
