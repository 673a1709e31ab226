package worker_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/internal/testing/pgtest"
	"github.com/billingd/billingd/internal/testing/testbed"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

func TestGatewayThatCannotBeUsedDunsNobodyAndStopsNoOther(t *testing.T) {
	onEachGateway(t, func(t *testing.T, g gateway) {
		f := newFixture(t, testbed.Options{})
		all := f.Worker.Gateways()
		outage := func(kind simulator.FaultKind) func() {
			return func() { expect.NoError(t, f.Simulator.SetOutage(g.name, kind)) }
		}
		off := func() {
			others := slices.DeleteFunc(slices.Clone(all), func(on gateways.Gateway) bool { return on.Limits().Name == string(g.name) })
			f.Worker.Reload(worker.Setup{Policy: f.Policy, Gateways: others})
		}
		f.withCards(g, simulator.CardApproved, simulator.CardSoftDecline)
		for i, c := range []struct {
			begin      func()
			now, wants string
		}{
			{outage(simulator.Unavailable), "2027-03-01 12:00", "incomplete orders=3 paid=1 deferred=2"},
			{outage(simulator.RefuseKey), "2027-03-02 11:59", "incomplete orders=1 paid=1 deferred=2"},
			{outage(simulator.RefuseAddress), "2027-03-02 12:00", "incomplete orders=1 paid=1 deferred=2 held=2"},
			{off, "2027-03-10 12:00", "incomplete orders=1 paid=1 deferred=2"},
		} {
			c.begin()
			f.Import(f.Subscriber(10+i, g.other, simulator.CardApproved))
			report := f.RunAt(c.now)
			expect.Equal(t, c.now, counts(report), c.wants)
			expect.Contains(t, strings.ToLower(fmt.Sprint(report.Faults)), string(g.name))
		}
		f.expect(2, "ACTIVE Mar 1 [open] [] [not_charged]")

		outage(simulator.NoFault)()
		f.Worker.Reload(worker.Setup{Policy: f.Policy, Gateways: all})
		f.Run()
		f.expect(1, paidOnce)
		f.expect(2, "PAST_DUE Mar 1 [open] [declined] []")
		expect.Equal(t, "steps used", f.Orders(2)[0].Step, 0)
		f.expectCaptures(5)
	})
}

func TestKeyRefusedInMidRunStopsTheGatewayEarly(t *testing.T) {
	onEachGateway(t, func(t *testing.T, g gateway) {
		f := newFixture(t, testbed.Options{}).withCards(g, slices.Repeat([]string{simulator.CardApproved}, 60)...)
		f.fault(g.prepare, simulator.RefuseKey, 1_000_000)
		expect.Equal(t, "with the key refused", counts(f.Run()), "incomplete orders=60 deferred=60")
		if asked := f.requests(g.prepare); asked > 20 {
			t.Errorf("the gateway got %d requests with a key that it refuses", asked)
		}
		f.Simulator.ClearFaults()
		expect.Equal(t, "next run", counts(f.Run()), "ok paid=60")
		f.expectCaptures(60)
	})
}

func TestOnlyAMissingCardIsTheCustomersFault(t *testing.T) {
	onEachGateway(t, func(t *testing.T, g gateway) {
		f := newFixture(t, testbed.Options{}).withCards(g, simulator.CardApproved, simulator.CardExpiredAlias, simulator.CardNotListed, "")
		expect.NoError(t, f.Simulator.ForgetCustomer(g.name, "1"))
		expect.Equal(t, "first run", counts(f.Run()), "incomplete orders=4 declined=2 deferred=2")
		f.expect(3, "PAST_DUE Mar 1 [open] [] []")
		f.expect(4, "PAST_DUE Mar 1 [open] [] []")
		f.RunAt("2027-03-02 12:00")
		f.expect(1, "ACTIVE Mar 1 [open] [] [not_charged]")
		f.expect(2, "ACTIVE Mar 1 [open] [not_charged not_charged] [not_charged]")
		f.expectCaptures(0)
	})
}

func TestOrdersThatStopTheGatewayDoNotStarveTheRest(t *testing.T) {
	t.Parallel()
	const spoilers = 8 // five failures in a row stop the gateway
	f := newFixture(t, testbed.Options{})
	var rows []billing.Subscriber
	for n := range spoilers {
		row := f.Subscriber(n+1, simulator.MercadoPago, simulator.CardApproved)
		row.NextBillingDate, row.CardBrand = f.Time("2027-02-28"), "" // which takes a look-up of the card
		rows = append(rows, row)
	}
	f.Import(append(rows, f.Subscriber(100, simulator.MercadoPago, simulator.CardApproved))...)
	f.fault(simulator.MercadoPagoListCards, simulator.ServerError, 1_000_000)
	f.fault(simulator.MercadoPagoGetCard, simulator.ServerError, 1_000_000)
	for run := 0; run < 20 && len(f.Simulator.Captures()) == 0; run++ {
		f.Run()
	}
	expect.Equal(t, "next date", f.Subscription(100).PeriodEnd.Equal(f.Time("2027-04-01")), true)
	f.expectCaptures(1)
}

func TestAmountsThatAGatewayCannotTakeNeverReachIt(t *testing.T) {
	t.Parallel()
	monthly := billing.Interval{Count: 1, Unit: billing.Month}
	f := newFixture(t, testbed.Options{Plans: []billing.Plan{{Code: "tiny", Name: "Tiny", Price: billing.Money{Minor: 600, Currency: "PYG"}, Interval: monthly}}})
	mismatched, huge, tiny := f.Subscriber(1, simulator.MercadoPago, "1"), f.Subscriber(2, simulator.Pagopar, "1"), f.Subscriber(3, simulator.Pagopar, "1")
	mismatched.Plan, huge.Quantity, tiny.Plan = "pro", 1001, "tiny"
	f.Import(mismatched, huge, tiny)

	expect.Equal(t, "first run", counts(f.Run()), "ok orders=3 paid=1 declined=1 held=1")
	f.expect(1, "PAST_DUE Mar 1 [open] [] []") // a card for another currency is no card
	expect.Contains(t, f.Holds(2)[0].Reason, "50050000 PYG is above")
	f.expect(3, "ACTIVE Apr 1 [paid] [] []")
	expect.Equal(t, "paying calls", f.requests(pagopar.pay)+f.requests(mercadoPago.pay), 0)

	expect.Equal(t, "collected a month later", f.RunAt("2027-04-01 12:00").Collected["PYG"], "1200")
	expect.Equal(t, "balance", f.Account(3).Customer.Balances["PYG"], 0)
	f.expectCaptures(1)
}

func TestPausedChargingBillsAndSendsNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t, testbed.Options{}).withCards(pagopar, simulator.CardApproved)
	run, gate := f.StartUntil(pagopar.prepare, simulator.BeforeReply)
	f.exec(`update installation set paused = true`)
	gate.Release()
	expect.Equal(t, "reported", run.Wait().Paused, true)
	f.RunAt("2027-03-20")
	f.expect(1, "ACTIVE Mar 1 [open] [] []")
	f.exec(`update installation set paused = false`)
	f.Run()
	f.expectCaptures(1)
}

func TestResultIsRecordedAcrossADatabaseRestart(t *testing.T) {
	t.Parallel()
	database := pgtest.Restartable(t)
	f := newFixture(t, testbed.Options{DatabaseURL: database.URL()}).withPayers(60)
	run, gate := f.StartUntil(mercadoPago.pay, simulator.BeforeReply)
	database.Stop()
	gate.Release()
	testbed.Await(t, "the reply", gate.Done())
	database.Start()
	testbed.Await(t, "the end of the run", run.Done())
	if run.Err != nil {
		expect.Equal(t, "result of a run that failed", run.Report.Result, worker.ResultError)
	}
	f.CheckLedger() // no look-up was needed

	f.RunAt("2027-03-01 13:00")
	expect.Equal(t, "orders paid", len(testbed.All(t, f.Store.Orders, store.Filter{Status: "paid"})), 60)
	f.expectCaptures(60)
}

func TestBooksAgreeWithUnkindGatewaysAndRandomFaults(t *testing.T) {
	t.Parallel()
	const customers = 60
	f := newFixture(t, testbed.Options{Simulator: simulator.Options{Variants: simulator.AllVariants(), Seed: 20270301}})
	cards := []string{simulator.CardApproved, simulator.CardDeclinesTwice, simulator.CardPendingApproved, simulator.CardReplyLost, simulator.CardGarbledReply}
	var rows []billing.Subscriber
	for n := 1; n <= customers; n++ {
		row := f.Subscriber(n, []simulator.Gateway{simulator.MercadoPago, simulator.Pagopar}[n%2], cards[n%len(cards)])
		row.Quantity = 2 // above the cards' minimum
		rows = append(rows, row)
	}
	f.Import(rows...)
	for _, g := range []gateway{pagopar, mercadoPago} {
		for _, kind := range []simulator.FaultKind{simulator.DropConnection, simulator.ServerError, simulator.LoseReply, simulator.CutReply, simulator.ErrorAfter} {
			for _, operation := range []simulator.Operation{g.prepare, g.pay, g.lookUp} {
				expect.NoError(t, f.Simulator.AddFault(simulator.Fault{Operation: operation, Kind: kind, Probability: 0.04}))
			}
		}
		expect.NoError(t, f.Simulator.AddFault(simulator.Fault{Operation: g.pay, Kind: simulator.LandLater, Probability: 0.1}))
	}
	other := f.replica()
	for i, now := range []string{"01 12:00", "01 12:02", "01 12:20", "01 13:00", "02 13:00", "03 13:00", "04 14:00", "05 15:00", "08 15:00", "12 15:00", "20 15:00"} {
		if i == 6 {
			f.Simulator.ClearFaults()
		}
		f.At("2027-03-" + now)
		other.At("2027-03-" + now)
		beside := other.Start()
		f.Run()
		beside.Wait()
	}
	// A person settles what is held, by the gateway's own records.
	held := testbed.All(t, f.Store.Holds, store.Filter{Status: "open"})
	captures := f.Simulator.Captures()
	for _, hold := range held {
		resolution := billing.HoldResolution{Decision: billing.DecideNotCharged}
		if i := slices.IndexFunc(captures, func(e simulator.Entry) bool { return e.Reference == billing.Reference(hold.SubjectID) }); i >= 0 {
			resolution = billing.HoldResolution{Decision: billing.DecidePaid, Evidence: captures[i].PaymentID}
		}
		_, err := f.Cashier.Settle(t.Context(), hold.ID, resolution)
		expect.NoError(t, err)
	}
	expect.NoError(t, f.Simulator.SetVariants())
	f.runDaily(21, 28)
	expect.Equal(t, "orders paid", len(testbed.All(t, f.Store.Orders, store.Filter{Status: "paid"})), customers)
	f.expectCaptures(customers)
	if faults := f.Simulator.FaultsInjected(); faults < 10 || len(held) > customers/2 {
		t.Errorf("%d faults left %d orders for a person", faults, len(held))
	}
}
