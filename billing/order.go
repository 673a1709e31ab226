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
	// VerificationOrder proves a gateway account's set-up. It is tried once, and refunded.
	VerificationOrder OrderKind = "verification"
)

// needsPayment reports whether an order of this kind is paid in full by a payment. The balance pays none of it, and
// none of it is carried forward.
func (k OrderKind) needsPayment() bool { return k == TopUpOrder || k == VerificationOrder }

// Order is a numbered bill for one customer in one currency. Its buyer, seller, lines and total never change. The
// part that the balance pays can change until the order is paid.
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
	// BalanceQuoted is set while BalanceApplied is only quoted: the balance moves when the order is paid.
	BalanceQuoted bool
	// Debt is what the order put on the balance when it was given up.
	Debt int64
	// ChargebackID names the chargeback whose money the order asks for again.
	ChargebackID string
	// Change takes effect when the order is paid.
	Change    *Change
	CreatedAt time.Time

	Status   OrderStatus
	ClosedAt time.Time
	Collection
	// TriedCards lists the cards that were declined on the last step.
	TriedCards []string
	// CheckoutID names the hosted checkout that is open for the order.
	CheckoutID string
	// Refunded counts refunds made or in flight, and Credited the credit given for unused time.
	Refunded, Credited int64
	// CreditedBefore is the part of a chargeback's order that a change had credited, and so cannot be refunded.
	CreditedBefore int64
	// GrantedSeconds is the prepaid time that a purchase added, and TakenBackSeconds what was left of
	// it when all of the order went back.
	GrantedSeconds, TakenBackSeconds int64
}

// Collection is the state of an order's tries, retry steps and deferrals.
type Collection struct {
	// TryAt is the time of the first try, or of the next retry step.
	TryAt time.Time
	// DueSince is when the order's oldest item came due, or when its subscription began to wait for a card.
	// ClearedAt is when a person found that the order had not been charged before a restore.
	DueSince, ClearedAt time.Time
	// FailedAt is the first failure, and Step the number of retry steps used since.
	FailedAt time.Time
	Step     int
	// StepCameAt is a retry step's own time, while its try waits for a payment page to end or after a recent
	// decline. The next step is counted from it.
	StepCameAt time.Time
	// GiveUpAt is set at the last retry step. The order waits until then for an open payment page.
	GiveUpAt time.Time
	// ExtraTry asks for a try at once, which uses no step unless one is due.
	ExtraTry bool
	// CardID, if it is set, is the card that was just entered for this order. No other is tried.
	CardID string
	// DeferredSince is when a fault that is not the customer's first kept the order from being
	// charged. DeferredBy is the last run that met such a fault. That run does not try again.
	DeferredSince time.Time
	DeferredBy    int64
	// Faulted is set if a try of this order met such a fault, so the order itself may be the cause.
	Faulted   bool
	LastError string
	// DeclineReason is the reason for the last decline.
	DeclineReason DeclineReason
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
	// Prices lists the changes of the plan's price that were made after Terms was quoted.
	Prices []PriceChange `json:"prices,omitempty"`
	// Kind is set on a sign-up, which replaces all that a PENDING subscription was waiting with.
	Kind Kind `json:"kind,omitempty"`
	// Resumes is set on the change that ends a pause, and makes the changes that were waiting.
	Resumes bool `json:"resumes,omitempty"`
	// Reprices marks a swap to the plan that the subscription has, at another price.
	Reprices bool `json:"reprices,omitempty"`
	// SetupFee is charged if the subscription owes one.
	SetupFee int64 `json:"setup_fee,omitempty"`
	// LateFee is a set-up fee that was left off the order, because a pending voucher has it.
	LateFee *LateFee `json:"late_fee,omitempty"`
	// ReplacesCoupons revokes the subscription's coupons. RedemptionID, if it is set, takes their place.
	ReplacesCoupons bool   `json:"replaces_coupons,omitempty"`
	RedemptionID    string `json:"redemption_id,omitempty"`
	// CouponInterval is set on a sign-up that takes over the unused coupon of an earlier sign-up.
	// It becomes the length of that coupon's periods.
	CouponInterval Interval `json:"coupon_interval,omitzero"`
	// PeriodEnd, if it is set, is the next billing date: the end of the order's period, and of the time that was given.
	PeriodEnd time.Time `json:"period_end,omitzero"`
	// TrialUntil, on the order that verifies a card, is the end of the trial that then begins.
	TrialUntil time.Time `json:"trial_until,omitzero"`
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
		return l.SubscriptionID == s.ID && l.buysTime()
	})
}

// openFor reports whether the order is open, and would give the subscription time.
func (o *Order) openFor(s *Subscription) bool { return o.Status == OrderOpen && o.buys(s) }

// unpaidOrder returns the open order that would give the subscription time, or nil.
func (a *Account) unpaidOrder(s *Subscription) *Order {
	return find(a.Orders, func(o *Order) bool { return o.openFor(s) })
}

// chargingOrder returns the open order that the subscription waits for, or nil. That may be an order that verifies
// a card. An order that was made with a payment page does not count, because the buyer may never pay it.
func (a *Account) chargingOrder(s *Subscription) *Order {
	return find(a.Orders, func(o *Order) bool {
		verifiesCard := o.Kind == TopUpOrder && o.Change != nil && o.Change.SubscriptionID == s.ID
		if o.Status != OrderOpen {
			return false
		}
		forSubscription := o.buys(s) || verifiesCard
		return forSubscription && (!o.isOffer() || a.pageAddedLater(o))
	})
}

func (a *Account) subscriptionsOn(o *Order) []*Subscription {
	return slices.DeleteFunc(slices.Clone(a.Subscriptions), func(s *Subscription) bool { return !o.buys(s) })
}

// beingPaid reports whether a payment for the subscription is asked for, or under way on a page.
func (a *Account) beingPaid(s *Subscription) bool {
	return a.chargingOrder(s) != nil ||
		slices.ContainsFunc(a.Orders, func(o *Order) bool { return o.openFor(s) && a.pagePending(o) })
}

func errUnpaid(s *Subscription, o *Order) error {
	return Conflictf("order_unpaid", "subscription %q has an unpaid order, %s; it must be paid or given up first", s.Name, o.ID)
}

func (a *Account) checkNothingUnpaid(s *Subscription) error {
	o := a.unpaidOrder(s)
	if o != nil {
		return errUnpaid(s, o)
	}
	return nil
}

func errNotOpen(o *Order) error {
	return Conflictf("order_not_open", "order %s is %s", o.Number, o.Status)
}

// Retry asks for a try at an open order as soon as its last attempt is settled. It uses no retry step.
func (a *Account) Retry(o *Order) error {
	if o.Status != OrderOpen {
		return errNotOpen(o)
	}
	if o.isOffer() {
		return Conflictf("checkout_open", "order %s is being paid on the gateway's page", o.Number)
	}
	if a.cardFor(o.Currency) == nil {
		return a.errNoCard(o.Currency)
	}
	o.ExtraTry = true
	return nil
}

// Void withdraws an open order that is not a subscription's renewal. To withdraw a renewal, cancel or pause the
// subscription. Voiding a chargeback's order forgives the amount.
func (a *Account) Void(o *Order) error {
	if o.Status != OrderOpen {
		return errNotOpen(o)
	}
	if err := a.checkPayable(o); err != nil {
		return err
	}
	if o.ChargebackID != "" {
		a.forgiveChargeback(o)
		return nil
	}
	if o.Kind == RunOrder && len(a.subscriptionsOn(o)) > 0 {
		return Conflictf("order_renews", "order %s renews a subscription, so the next run would issue it again; cancel or pause the subscription", o.Number)
	}
	a.void(o)
	return nil
}

// PaymentOutcome is the result of a try that someone asked for: Paid, Declined, or Pending while the try has no
// result or has not been made.
func (a *Account) PaymentOutcome(o *Order) Outcome {
	switch {
	case o.Status == OrderPaid:
		return Paid
	case o.Status != OrderOpen:
		return Declined
	case o.FailedAt.IsZero() || o.ExtraTry: // the try has not been declined yet
		return Pending
	case a.frozen(o) || o.Lease.active(a.Now): // a payment is being made
		return Pending
	case !o.DeferredSince.IsZero():
		return Pending
	}
	return Declined
}
