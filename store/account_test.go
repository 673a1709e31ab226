package store

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/billingd/billingd/billing"
)

func TestConstraintsBackTheRules(t *testing.T) {
	t.Parallel()
	b := newBooks(t)
	b.subscribe(1, b.send)
	payment := func(a *Account, edit func(*billing.Payment)) {
		p := *a.Payments[0]
		p.ID = NewID("pay")
		edit(&p)
		a.Payments = append(a.Payments, &p)
	}
	settled := func(p *billing.Payment) {
		p.Attempt = billing.Attempt{Status: billing.Paid, GatewayID: "77", CreatedAt: sampleTime}
	}
	for constraint, breach := range map[string]func(*Account){
		"billed_periods_pkey": func(a *Account) {
			o := *a.Orders[0]
			o.ID, o.Position = NewID("ord"), 0
			a.Orders = append(a.Orders, &o)
		},
		"payments_one_open":      func(a *Account) { payment(a, func(*billing.Payment) {}) },
		"payments_booked_once":   func(a *Account) { payment(a, settled); payment(a, settled) },
		"payments_amount_check":  func(a *Account) { payment(a, func(p *billing.Payment) { settled(p); p.Amount.Minor = 0 }) },
		"payments_order_id_fkey": func(a *Account) { payment(a, func(p *billing.Payment) { p.OrderID = "ord_none" }) },
		"subscriptions_one_live": func(a *Account) {
			s := *a.Subscriptions[0]
			s.ID = NewID("sub")
			a.Subscriptions = append(a.Subscriptions, &s)
		},
		"subscriptions_status_check": func(a *Account) { a.Subscriptions[0].Status = "ASLEEP" },
		"subscriptions_plan_fkey":    func(a *Account) { a.Subscriptions[0].Plan = "none" },
		"orders_add_up": func(a *Account) {
			a.Orders = append(a.Orders, &billing.Order{ID: NewID("ord"), CustomerID: "1", Status: billing.OrderOpen, CreatedAt: sampleTime,
				Lines: []billing.Line{}, Total: 10, AmountDue: 11})
		},
		"holds_one_open": func(a *Account) {
			a.Holds = append(a.Holds, a.BrokenRecord("1", errors.New("one")), a.BrokenRecord("1", errors.New("two")))
		},
	} {
		err := b.change("1", breach)
		if !IsRecordFault(err) || !strings.Contains(err.Error(), constraint) || IsBookedTwice(err) != (constraint == "payments_booked_once") {
			t.Errorf("%s: got %v", constraint, err)
		}
	}
	var last int
	check(t, b.db.Get(&last, `select last from counters where name = 'orders'`))
	equal(t, "last order number after the refusals", last, 1)
}

func TestPeriodOfAnOrderGivenUpCanBeOrderedAgain(t *testing.T) {
	t.Parallel()
	b := newBooks(t)
	b.subscribe(1, func(a *Account) { must(a.Bill("ARS"))(t) })
	check(t, b.change("1", func(a *Account) {
		a.Orders[0].Status = billing.OrderVoid
		equal(t, "period", must(a.Bill("ARS"))(t).Lines[0].Period, 1)
	}))
}

func TestLockedCustomersAreSkippedAndChangedOnesReadAgain(t *testing.T) {
	t.Parallel()
	b, ctx := newBooks(t), t.Context()
	b.subscribe(3, nil)
	var held []Held
	b.do(func(tx *Tx) error {
		must(tx.Lock(ctx, "2"))(t)
		return b.try(func(other *Tx) error {
			accounts := must(other.LockDue(ctx, &Cursor{Queue: SubscriptionsToBill, Currency: "ARS"}, 10))(t)
			for _, a := range accounts {
				held = append(held, Held{CustomerID: a.Customer.ID, Account: a})
			}
			equal(t, "accounts saved with no change", must(other.Save(ctx, accounts...))(t), 0)
			return nil
		})
	})
	if len(held) != 2 || held[0].CustomerID != "1" || held[1].CustomerID != "3" {
		t.Fatalf("got %+v, want customers 1 and 3", held)
	}
	check(t, b.change("3", func(a *Account) { a.Cards[0].Gone = true }))
	b.do(func(tx *Tx) error {
		equal(t, "the change is seen", must(tx.Relock(ctx, held...))(t)[1].Cards[0].Gone, true)
		return nil
	})
}

func TestHoldersInAnyOrderSeeEachOthersChanges(t *testing.T) {
	t.Parallel()
	b, ctx := newBooks(t), t.Context()
	b.subscribe(1, nil)
	holders, changes, lastWriter := make([]*Account, 3), 0, -1
	dice := rand.New(rand.NewPCG(1, 1))
	for range 80 {
		who, writes := dice.IntN(len(holders)), dice.IntN(3) > 0
		b.do(func(tx *Tx) error {
			a := must(tx.Relock(ctx, Held{CustomerID: "1", Account: holders[who]}))(t)[0]
			equal(t, "changes seen", len(a.Cards[0].Declines), changes)
			equal(t, "the copy is kept", a == holders[who], who == lastWriter)
			if holders[who] = a; writes {
				a.Cards[0].Declines, changes, lastWriter = append(a.Cards[0].Declines, sampleTime), changes+1, who
			}
			must(tx.Save(ctx, a))(t)
			return nil
		})
	}
}

func TestHoldTakesAnyCauseOnce(t *testing.T) {
	t.Parallel()
	b := newBooks(t)
	b.subscribe(1, nil)
	for _, news := range []bool{true, false} {
		b.do(func(tx *Tx) error {
			equal(t, "news", must(tx.HoldBroken(t.Context(), "1", errors.New("bad \x00 and \xff")))(t), news)
			return nil
		})
	}
	equal(t, "reason", must(b.Holds(t.Context(), Filter{Limit: 1}))(t).Items[0].Reason, "bad ? and ?")
}

func TestGaugesFollowTheBooksThroughARun(t *testing.T) {
	t.Parallel()
	b, ctx := newBooks(t), t.Context()
	b.subscribe(3, nil)
	check(t, b.change("1", func(a *Account) { a.Subscriptions[0].Status = billing.StatusPaused }))
	check(t, b.change("2", b.send))
	check(t, b.FinishRun(ctx, must(b.StartRun(ctx, "command"))(t), "ok", []byte("{}")))
	for age, unresolved := range map[time.Duration]int64{0: 0, sampleCollector.Lease: 1} { // an attempt counts once its owner's lease has ended
		b.do(func(tx *Tx) error {
			tx.Now = tx.Now.Add(age)
			g := must(tx.Gauges(ctx))(t)
			equal(t, "subscriptions", fmt.Sprint(g.Subscriptions), "map[ACTIVE:2 PAUSED:1]")
			equal(t, "oldest due", g.OldestDue.Time.UTC(), sampleTime)
			equal(t, "unresolved", g.Unresolved, unresolved)
			equal(t, "a run has succeeded", g.LastSuccess.Valid, true)
			return nil
		})
	}
}
