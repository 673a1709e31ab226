// Package billing holds the rules: money, periods, plans, subscriptions, orders and dunning.
// It does no I/O and reads no clock.
//
// Nearly every rule is a method of Account, which is all that is in play for one customer. A
// caller locks and loads the account, calls a rule, and saves what changed. If a rule returns an
// error the account may be half changed, and must be thrown away.
package billing

import (
	"slices"
	"time"
)

// Moment is what the rules take from outside, fixed for one transaction.
type Moment struct {
	// Now is a whole second.
	Now time.Time
	*Policy
	// NewID makes an id with the given prefix. Ids sort by creation and have a random part.
	NewID func(prefix string) string
	// RestoredAt is when the books were last restored from a backup, or zero.
	RestoredAt time.Time
}

// dueNow is a time that every replica sees as due, even a replica whose clock is a minute behind.
func (m Moment) dueNow() time.Time { return m.Now.Add(-time.Minute) }

// reached reports whether t is now or in the past. It is false for the zero time.
func (m Moment) reached(t time.Time) bool { return !t.IsZero() && !m.Now.Before(t) }

// Account is one customer with everything that a rule may read or change. It holds the open orders, payments,
// refunds, items, holds and checkouts, and any closed records that the caller asked for. Only a caller that has
// locked the customer may save it.
type Account struct {
	Moment
	Customer      *Customer
	Cards         []*Card
	Subscriptions []*Subscription // oldest first
	Redemptions   []*Redemption
	Items         []*Item
	Orders        []*Order
	Payments      []*Payment
	Refunds       []*Refund
	Holds         []*Hold
	Checkouts     []*Checkout

	// Entries, CouponPlaces and Tally are what the rules have added since the account was last saved.
	Entries []*BalanceEntry
	// CouponPlaces is what to add to each coupon's count of redemptions, by code.
	CouponPlaces map[string]int
	Tally        Tally
	raised       []raised
}

// Tally counts what happened to orders.
type Tally struct {
	Orders   int // issued
	Paid     int
	Declined int
	Pending  int
	Unknown  int
	Deferred int // not charged, through no fault of the customer
	Held     int
	// Collected is the money that payments brought in, in minor units.
	Collected int64
	// Fault is the cause of the last thing deferred or unknown. Add leaves it out.
	Fault string
}

// Add adds the counts of another tally.
func (t *Tally) Add(other Tally) {
	t.Orders += other.Orders
	t.Paid += other.Paid
	t.Declined += other.Declined
	t.Pending += other.Pending
	t.Unknown += other.Unknown
	t.Deferred += other.Deferred
	t.Held += other.Held
	t.Collected += other.Collected
}

func (t *Tally) countUnresolved(result Result) {
	if result.Outcome == Pending {
		t.Pending++
		return
	}
	t.Unknown++
	t.Fault = result.Text()
}

// Schedule must be called after every change, before the account is saved. It pays what it can from the balance.
// Then it sets the time at which a run must next check each subscription, order and debt, so that a run finds due
// work with an index scan and no rule.
func (a *Account) Schedule() {
	a.spendBalance()
	a.trackDebts()
	for _, s := range a.Subscriptions {
		s.BillAt = a.billAt(s)
		s.ReviewAt = a.reviewAt(s)
	}
	for _, o := range a.Orders {
		o.CollectAt = a.collectAt(o)
		// A run looks at pages before it collects, so it hears of a payment before it gives the order up.
		page := a.Checkout(o.CheckoutID)
		if page == nil || page.CheckAt.IsZero() {
			continue
		}
		page.CheckAt = sooner(page.CheckAt, o.CollectAt)
		if a.MayReopenPage(page) {
			page.CheckAt = sooner(page.CheckAt, a.dueNow())
		}
	}
}

// Order returns the loaded order of that id, or nil.
func (a *Account) Order(id string) *Order {
	return find(a.Orders, func(o *Order) bool { return o.ID == id })
}

func (a *Account) subscriptionByID(id string) *Subscription {
	return find(a.Subscriptions, func(s *Subscription) bool { return s.ID == id })
}

// find returns the last match, which is the newest, or nil.
func find[T any](list []*T, match func(*T) bool) *T {
	for _, element := range slices.Backward(list) {
		if match(element) {
			return element
		}
	}
	return nil
}

// OrdersNeeded lists the closed orders that the open work refers to. The caller must load these orders with their
// payments and refunds.
func (a *Account) OrdersNeeded() (ids []string) {
	for _, p := range a.Payments {
		if a.Order(p.OrderID) == nil {
			ids = append(ids, p.OrderID)
		}
	}
	for _, c := range a.Checkouts {
		if c.OrderID != "" && a.Order(c.OrderID) == nil {
			ids = append(ids, c.OrderID)
		}
	}
	for _, r := range a.Refunds {
		ids = append(ids, r.OrderID)
	}
	for _, s := range a.Subscriptions {
		if s.disputed() {
			ids = append(ids, s.Disputes...)
			ids = append(ids, s.PaidOrderID)
		}
	}
	for _, o := range a.Orders {
		for _, line := range o.Lines {
			if line.CreditedOrderID != "" {
				ids = append(ids, line.CreditedOrderID)
			}
		}
	}
	return ids
}
