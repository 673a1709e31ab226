package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/billingd/billingd/internal/sandbox/simulator"
)

var bothGateways = []simulator.Gateway{simulator.Pagopar, simulator.MercadoPago}

// falseRefusalsOneIn keeps the charges that Pagopar takes and refuses well below the real declines.
const falseRefusalsOneIn = 16

// weather is how the gateways misbehave: variants that change every other day, a kind of fault for
// each step, and now and then an outage or a merchant's account that refuses all charges.
type weather struct {
	dice      *rand.Rand
	simulator *simulator.Simulator
	journal   *journal
	inbox     string

	variants []simulator.Variant
	tried    map[simulator.Variant]bool
	// account is the variant of the account that is on for the day's first step, if any.
	account      []simulator.Variant
	accountTurns int
	outage       simulator.FaultKind
	outageOf     simulator.Gateway
	outageEnds   time.Time
	// cause names the faults of this step, and injected is the simulator's count before it.
	cause    string
	injected int
}

func pick[T any](dice *rand.Rand, from ...T) T { return from[dice.IntN(len(from))] }

// accountVariants leaves out the refusal of every card. billingd takes that for the card's own decline until a
// third customer meets it, and the ledger has no decline to show the judge.
func accountVariants() []simulator.Variant {
	return slices.DeleteFunc(simulator.AccountVariants(), func(v simulator.Variant) bool { return v == simulator.MercadoPagoCardsExcluded })
}

func (w *weather) newDay(today, days int) {
	if today%2 == 0 {
		// Every second set is the rest, so that no variant is left out.
		before := w.variants
		w.variants = slices.DeleteFunc(simulator.AllVariants(), func(v simulator.Variant) bool {
			if today%4 == 2 {
				return slices.Contains(before, v)
			}
			return w.dice.IntN(2) == 0
		})
		w.journal.note(fmt.Sprint("variants: ", w.variants))
	}
	if all := accountVariants(); today%min(20, max(1, days/len(all))) == 0 {
		w.account = []simulator.Variant{all[w.accountTurns%len(all)]}
		w.accountTurns++
	}
	if today%30 == 9 {
		w.outage = pick(w.dice, simulator.Unavailable, simulator.DropConnection, simulator.RefuseKey, simulator.RefuseAddress, simulator.ErrorAfter, simulator.LoseReply)
		w.outageOf, w.outageEnds = pick(w.dice, bothGateways...), firstDay.Add(time.Duration(today)*day+pick(w.dice, 9*time.Hour, 33*time.Hour, 57*time.Hour))
	}
}

// newStep plays one kind of fault, so that the simulator's count of faults can be put down to it.
func (w *weather) newStep(firstOfDay bool) error {
	on := w.variants
	if !firstOfDay && w.account != nil {
		w.journal.note(fmt.Sprint("account: ", w.account))
		on, w.account = slices.Concat(on, w.account), nil
	}
	for _, variant := range on {
		w.tried[variant] = true
	}
	secondDay := w.simulator.Now().Sub(firstDay)/day == 1 // so that a short trial has notifications too
	if err := errors.Join(w.simulator.SetVariants(on...), w.notify(w.dice.IntN(12) == 0 || secondDay), w.chooseRefundResults()); err != nil {
		return err
	}
	kind := w.nextKind()
	if w.simulator.Now().Before(w.outageEnds) {
		w.cause = "gateway outage"
		w.journal.note(fmt.Sprint(w.outageOf, " is down: ", w.outage))
		return w.simulator.SetOutage(w.outageOf, w.outage)
	}
	w.cause = "gateway " + string(kind)
	var err error
	for _, operation := range simulator.Operations() {
		err = errors.Join(err, w.simulator.AddFault(faultOf(kind, operation)))
	}
	return err
}

// notify turns notifications on, some early and some twice. Mostly they are off, as billingd must not need them.
func (w *weather) notify(on bool) (err error) {
	for _, gateway := range bothGateways {
		address := ""
		if on {
			address = w.inbox + "/webhooks/" + string(gateway)
		}
		if on && gateway == simulator.MercadoPago { // the simulator has one address, so one account's notifications are lost
			address = w.inbox + "/webhooks/" + pick(w.dice, string(gateway), secondAccount)
		}
		delivery := simulator.Delivery{When: pick(w.dice, simulator.Early, simulator.AtOnce), Copies: pick(w.dice, 1, 1, 2)}
		err = errors.Join(err, w.simulator.SetNotificationURL(gateway, address), w.simulator.SetDelivery(gateway, delivery))
	}
	return err
}

// chooseRefundResults has the gateways make most refunds at once, and queue or refuse the others.
func (w *weather) chooseRefundResults() (err error) {
	for _, gateway := range bothGateways {
		result := simulator.RefundApproved
		if w.dice.IntN(4) == 0 {
			result = pick(w.dice, simulator.RefundPending, simulator.RefundPendingRejected, simulator.RefundRejected, simulator.RefundTooLate)
		}
		err = errors.Join(err, w.simulator.SetRefundResult(gateway, result))
	}
	return err
}

// nextKind takes first the kinds that have yet to strike.
func (w *weather) nextKind() simulator.FaultKind {
	kinds := simulator.FaultKinds()
	kind, rare := pick(w.dice, kinds...), w.dice.IntN(12) == 0
	if takesRealTime(kind) && !rare {
		kind = pick(w.dice, simulator.LoseReply, simulator.LandLater)
	}
	if left := w.unstruck(); len(left) > 0 {
		return left[len(left)-1]
	}
	return kind
}

func (w *weather) unstruck() []simulator.FaultKind {
	return slices.DeleteFunc(simulator.FaultKinds(), func(kind simulator.FaultKind) bool { return w.journal.struck("gateway "+string(kind)) > 0 })
}

func takesRealTime(kind simulator.FaultKind) bool {
	return kind == simulator.Hang || kind == simulator.RateLimit
}

func faultOf(kind simulator.FaultKind, operation simulator.Operation) simulator.Fault {
	fault := simulator.Fault{Operation: operation, Kind: kind, Probability: 0.015}
	switch operation {
	case simulator.PagoparPay, simulator.MercadoPagoPay:
		fault.Probability = 0.1
	case simulator.PagoparReverse, simulator.MercadoPagoRefund, simulator.MercadoPagoCancelPayment, simulator.MercadoPagoUpdatePreference:
		fault.Probability = 0.2 // these calls are few
	default:
	}
	switch {
	case takesRealTime(kind):
		fault.Times = 1
	case kind == simulator.SlowReply:
		fault.Delay = 40 * time.Millisecond
	}
	return fault
}

func (w *weather) endStep() {
	w.simulator.ClearFaults()
	if injected := w.simulator.FaultsInjected(); injected > w.injected {
		w.journal.fault(w.cause, injected-w.injected, fmt.Sprint(injected-w.injected, " requests"))
		w.injected = injected
	}
}

// clear ends the faults. The gateways keep their variants, which are their nature.
func (w *weather) clear() error {
	w.simulator.ClearFaults()
	return errors.Join(w.simulator.SetVariants(w.variants...), w.notify(false))
}
