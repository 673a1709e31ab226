package billing

import (
	"fmt"
	"slices"
	"time"
)

// OrderStatus is where an order stands.
type OrderStatus string

// The statuses of an order.
const (
	OrderOpen   OrderStatus = "open"
	OrderPaid   OrderStatus = "paid"
	OrderFailed OrderStatus = "failed" // given up after the last retry step
	OrderVoid   OrderStatus = "void"
)

// OrderKind says what made an order. Only a run's orders are dunned: a decline voids any other.
type OrderKind string

// The kinds of order.
const (
	RunOrder      OrderKind = "renewal"
	FirstOrder    OrderKind = "first_payment"
	ChangeOrder   OrderKind = "change"
	PurchaseOrder OrderKind = "purchase"
	ChargeOrder   OrderKind = "charge"
	TopUpOrder    OrderKind = "top_up"
)

// Order is a bill. What it says of buyer, seller, lines and amounts never changes.
type Order struct {
	ID string
	// Position counts all orders from 1, without gaps. It and Number are given when the order is first saved.
	Position      int64
	Number        string
	CustomerID    string
	Kind          OrderKind
	Currency      Currency
	Buyer, Seller Party
	Locale        string
	Lines         []Line
	Tax, Total    int64
	// BalanceApplied is what the order took from the balance. It is negative where the order left
	// credit there, or took over a debt.
	BalanceApplied int64
	// AmountDue is Total less BalanceApplied: what a gateway is asked for.
	AmountDue int64
	// Change takes effect when the order is paid.
	Change    *Change
	CreatedAt time.Time

	Status   OrderStatus
	ClosedAt time.Time
	Collection
	// CheckoutID names the hosted checkout that is open for the order. Until it ends, no run touches the order.
	CheckoutID string
	// Refunded counts refunds made or in flight, and Credited the credit given for unused time.
	Refunded, Credited int64
	// GrantedSeconds is the prepaid time that a purchase added, which a full refund takes back.
	GrantedSeconds int64
}

// Collection is how far the collecting of an order has come.
type Collection struct {
	// TryAt is the time of the first try, or of the next retry step.
	TryAt time.Time
	// DueSince is when the oldest of its items came due, or since when it has waited only for a card.
	// ClearedAt is when a person found that the order had not been charged before a restore.
	DueSince, ClearedAt time.Time
	// FailedAt is the first failure, and Step the number of retry steps used since.
	FailedAt time.Time
	Step     int
	// ExtraTry asks for a try at once that uses no step.
	ExtraTry bool
	// DeferredSince is when a fault that is not the customer's first kept the order from being
	// charged. DeferredBy is the run that last met one, which does not try again.
	DeferredSince time.Time
	DeferredBy    int64
	// Faulted is set if a try of this very order met such a fault, which may be of its own making.
	Faulted   bool
	LastError string
	// Lease is held by whoever is preparing or making a charge.
	Lease Lease
	// CollectAt is set by Account.Schedule. Zero means never.
	CollectAt time.Time
}

// Change is the state that a subscription takes when an order is paid.
type Change struct {
	SubscriptionID string    `json:"subscription_id"`
	Terms          Terms     `json:"terms"`
	Quantity       int       `json:"quantity"`
	Anchor         time.Time `json:"anchor,omitzero"`
	BillingDay     int       `json:"billing_day,omitempty"`
}

// documentNumber writes a position as a number such as 2027-0000-0001, after the prefix.
func (m Moment) documentNumber(prefix string, position int64) string {
	return fmt.Sprintf("%s%d-%04d-%04d", prefix, m.Now.In(m.Zone).Year(), position/10_000, position%10_000)
}

// NumberOrder gives a new order its place among all orders.
func (m Moment) NumberOrder(o *Order, position int64) {
	o.Position, o.Number = position, m.documentNumber(m.NumberPrefix, m.NumberOffset+position)
}

func (o *Order) money(minor int64) Money { return Money{minor, o.Currency} }

// buys reports whether the order would give the subscription time.
func (o *Order) buys(s *Subscription) bool {
	return slices.ContainsFunc(o.Lines, func(l Line) bool {
		return l.SubscriptionID == s.ID && (l.Kind == PeriodLine || l.Kind == TermLine)
	})
}

// unpaidOrder returns the open order that would give the subscription time, or nil.
func (a *Account) unpaidOrder(s *Subscription) *Order {
	return find(a.Orders, func(o *Order) bool { return o.Status == OrderOpen && o.buys(s) })
}

func (a *Account) subscriptionsOn(o *Order) []*Subscription {
	return slices.DeleteFunc(slices.Clone(a.Subscriptions), func(s *Subscription) bool { return !o.buys(s) })
}

// issue completes a draft that has its kind, currency and lines, and spends the balance on it.
// An order with nothing left to charge is paid at once.
func (a *Account) issue(o *Order) (*Order, error) {
	for _, line := range o.Lines {
		o.Tax, o.Total = o.Tax+line.Tax, o.Total+line.Total()
		if max(o.Total, -o.Total) > maxAmount {
			return nil, errTooLarge
		}
	}
	c := a.Customer
	o.ID, o.CustomerID, o.Status, o.CreatedAt = a.NewID("ord"), c.ID, OrderOpen, a.Now
	o.Buyer, o.Seller, o.Locale = c.Party, a.Seller, c.Locale
	o.TryAt = later(o.TryAt, a.atOnce())

	o.BalanceApplied = o.Total
	if due := o.Total - c.Balances[o.Currency]; o.Total > 0 && due >= max(1, a.minimumCharge(o)) {
		o.BalanceApplied, o.AmountDue = c.Balances[o.Currency], due
	}
	if o.Kind == TopUpOrder {
		o.BalanceApplied, o.AmountDue = 0, o.Total
	}
	a.moveBalance(o.money(-o.BalanceApplied), BalanceOrder, o.ID, "")
	a.Orders = append(a.Orders, o)
	a.Tally.Orders++
	a.raiseOrder(o, OrderCreated, OrderProcessed)
	if o.AmountDue == 0 {
		a.markPaid(o)
	}
	return o, nil
}

// minimumCharge is the least that the order's gateway takes. Less is carried to the next order: by
// a run also for a customer with no card, as no card that they added could pay it.
func (a *Account) minimumCharge(o *Order) int64 {
	index := slices.IndexFunc(a.Gateways, func(g GatewayLimits) bool { return g.Currency == o.Currency })
	if index < 0 || (o.Kind != RunOrder && a.cardFor(o.Currency) == nil) {
		return 0
	}
	return a.Gateways[index].Minimum
}

func (a *Account) closeOrder(o *Order, status OrderStatus) {
	o.Status, o.ClosedAt = status, a.Now
	o.TryAt, o.ExtraTry, o.Lease = time.Time{}, false, Lease{}
	a.endDeferral(o)
	a.lift(HoldRestored, o.ID)
	a.endCheckout(o)
}

// markPaid closes the order and gives its subscriptions what it bought.
func (a *Account) markPaid(o *Order) {
	a.closeOrder(o, OrderPaid)
	o.LastError = ""
	a.Tally.Paid++
	if o.Kind == TopUpOrder {
		a.moveBalance(o.money(o.Total), BalanceTopUp, o.ID, "")
	}
	if o.Kind == FirstOrder {
		a.raiseOrder(o, OrderPaidEvent, OrderInvoiceAvailable, FirstPaymentPaid)
	} else {
		a.raiseOrder(o, OrderPaidEvent, OrderInvoiceAvailable)
	}
	for _, s := range a.subscriptionsOn(o) {
		a.grant(s, o)
	}
}

// giveUp closes an order unpaid. Its balance comes back, and so do the coupon uses and the
// credit of its lines, except those that are moving to another order.
func (a *Account) giveUp(o *Order, status OrderStatus, moving func(Line) bool) {
	a.closeOrder(o, status)
	a.moveBalance(o.money(o.BalanceApplied), BalanceReturned, o.ID, "")
	for _, line := range o.Lines {
		if moving != nil && moving(line) {
			continue
		}
		a.returnCouponUse(line)
		if credited := a.Order(line.CreditedOrderID); credited != nil {
			credited.Credited += line.Total()
		}
	}
}

func (a *Account) void(o *Order) {
	a.giveUp(o, OrderVoid, nil)
	a.raiseOrder(o, OrderVoided)
}

// dropStopped takes the periods of cancelled and paused subscriptions off an unpaid order: it
// voids the order, and issues another for the rest on the same retry step. An order with a
// payment in flight waits for the result.
func (a *Account) dropStopped(o *Order) error {
	stays := func(l Line) bool {
		s := a.subscriptionByID(l.SubscriptionID)
		return s == nil || l.Kind == UsageLine || !a.withdrawn(s, o)
	}
	if o.Status != OrderOpen || a.frozen(o) || !slices.ContainsFunc(o.Lines, func(l Line) bool { return !stays(l) }) {
		return nil
	}
	return a.reissue(o, stays)
}

// reissue voids an order, and issues another for the lines that stay, on the same retry step.
func (a *Account) reissue(o *Order, stays func(Line) bool) error {
	rest := slices.DeleteFunc(slices.Clone(o.Lines), func(l Line) bool { return !stays(l) })
	next := &Order{Kind: o.Kind, Currency: o.Currency, Lines: rest, Collection: o.Collection}
	next.Lease = Lease{}
	a.giveUp(o, OrderVoid, stays)
	a.raiseOrder(o, OrderVoided)
	if len(rest) == 0 {
		return nil
	}
	_, err := a.issue(next)
	return err
}

// replaces reports whether the order is a run's that took lines over from a void one, or is for a
// period that a void change would have bought.
func (o *Order) replaces(void *Order) bool {
	return void != nil && void.Status == OrderVoid && o.Kind == RunOrder &&
		slices.ContainsFunc(o.Lines, func(l Line) bool {
			return slices.ContainsFunc(void.Lines, func(v Line) bool {
				return v.Kind == l.Kind && v.SubscriptionID == l.SubscriptionID && v.Period == l.Period &&
					(v.Kind == PeriodLine || (void.Kind == RunOrder && v.Description == l.Description && v.End.Equal(l.End)))
			})
		})
}

// replacesWatched reports whether a refused payment of the order that this one replaced could still turn out paid.
func (a *Account) replacesWatched(o *Order) bool {
	return slices.ContainsFunc(a.Payments, func(p *Payment) bool { return p.open() && o.replaces(a.Order(p.OrderID)) })
}

// reissueReplacement follows money that came for a void order, and went to the balance. The order
// that replaced it is issued again, to spend that money instead of charging its lines a second time.
func (a *Account) reissueReplacement(void *Order) error {
	o := find(a.Orders, func(o *Order) bool { return o.Status == OrderOpen && o.replaces(void) && a.openPayment(o) == nil })
	if o == nil || a.Customer.Balances[o.Currency] <= 0 {
		return nil
	}
	return a.reissue(o, func(Line) bool { return true })
}

// withdrawn reports whether the subscription no longer wants what the order would buy. A change
// for a paused subscription is the one that resumes it.
func (a *Account) withdrawn(s *Subscription, o *Order) bool {
	return s.Status == StatusCancelled || (s.Status == StatusPaused && o.Kind == RunOrder)
}
