package gateways_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/mercadopago"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
)

// MercadoPago has a subject for each form in which a payment can be marked as a renewal.
var (
	mercadoPagoSubject           = mercadoPagoWithForm("subscriptions", simulator.MercadoPagoNoSubscriptionsForm)
	mercadoPagoCredentialSubject = mercadoPagoWithForm("credential_on_file", simulator.MercadoPagoNoCredentialForm, simulator.MercadoPagoFalseFlagsRequired)
)

func mercadoPagoWithForm(form string, refused simulator.Variant, differsUnder ...simulator.Variant) subject {
	return subject{
		name: "mercadopago " + form, gateway: simulator.MercadoPago, amount: billing.Money{Minor: 1999, Currency: "ARS"},
		open: func(options gateways.Options) (client, error) {
			return mercadopago.New(mercadopago.Config{
				Options: options, AccessToken: simulator.MercadoPagoAccessToken, Currency: "ARS", Form: form, ZeroAmountValidation: true,
				PublicKey: simulator.MercadoPagoPublicKey, WebhookSecret: simulator.MercadoPagoWebhookSecret,
			})
		},
		secrets: []string{simulator.MercadoPagoAccessToken}, storedSecrets: []string{"token"},
		fillForm: func(f *fixture, form gateways.CardForm, number string, entry *gateways.CardEntry) {
			expect.Equal(f.t, "kind of form", form.Kind, gateways.BrickForm)
			card, _ := f.sim.BrowserToken(simulator.TypedCard{Number: number}) // A refused card gives no token.
			entry.Token = card.Token
			entry.Brand = card.Brand
			entry.IssuerID = card.IssuerID
			entry.DeviceID = card.DeviceID
		},
		replaceCard: func(f *fixture, customerID, cardID string) string {
			return expect.Must(f.sim.ReplaceCard(customerID, cardID, simulator.Card{}))(f.t).ID
		},
		operations: operations{
			prepare: simulator.MercadoPagoCreateToken, pay: simulator.MercadoPagoPay, repay: simulator.MercadoPagoRefund, lookup: simulator.MercadoPagoSearch,
			saveCard: simulator.MercadoPagoSaveCard, deleteCard: simulator.MercadoPagoDeleteCard,
			renewalOnly: []simulator.Operation{simulator.MercadoPagoCreateToken},
			pageLookups: []simulator.Operation{simulator.MercadoPagoSearchOrders, simulator.MercadoPagoSearch, simulator.MercadoPagoGetPayment},
			closings:    []simulator.Operation{simulator.MercadoPagoCancelPayment, simulator.MercadoPagoUpdatePreference},
			feed:        simulator.MercadoPagoSearch,
		},
		variants: variants{
			besideCharges: []simulator.Variant{
				simulator.MercadoPagoTokenStatusLags,
				simulator.MercadoPagoSameCardNewID, simulator.MercadoPagoSameCardRefused, simulator.MercadoPagoCustomerSearchLags,
				simulator.MercadoPagoOrdersLag, simulator.MercadoPagoLatePayments, simulator.MercadoPagoBadSignatures,
				simulator.MercadoPagoMillisecondTimestamps, simulator.MercadoPagoFirstTimestamp, simulator.MercadoPagoLegacyIPN,
				simulator.MercadoPagoIssuerRequired, simulator.MercadoPagoDeviceIDRequired, simulator.MercadoPagoRefundDenied404, simulator.MercadoPagoPendingRefund400,
				simulator.MercadoPagoValidationInactive400, simulator.MercadoPagoValidationInactive403, simulator.MercadoPagoValidationInactiveRejected,
			},
			differsUnder:    differsUnder,
			setUpFaults:     []simulator.Variant{simulator.MercadoPagoCVVRequired, simulator.MercadoPagoOrdersApplication, refused},
			unprovableUnder: []simulator.Variant{simulator.MercadoPagoErrorsStored},
			inFlight: [][]simulator.Variant{
				{simulator.MercadoPagoInFlight409, simulator.MercadoPagoSearchLags},
				{simulator.MercadoPagoInFlight423, simulator.MercadoPagoSearchLags},
				{simulator.MercadoPagoInFlight2001, simulator.MercadoPagoSearchLags},
			},
			strictFields:     []simulator.Variant{simulator.MercadoPagoFalseFlagsRequired},
			duplicateRule:    []simulator.Variant{simulator.MercadoPagoDuplicateRule},
			latePages:        []simulator.Variant{simulator.MercadoPagoLatePayments},
			oddLookups:       []simulator.Variant{simulator.MercadoPagoSearchLags},
			oddRefunds:       []simulator.Variant{simulator.MercadoPagoKeysExpire},
			oddNotifications: []simulator.Variant{simulator.MercadoPagoMillisecondTimestamps, simulator.MercadoPagoFirstTimestamp},
			oddFeed:          []simulator.Variant{simulator.MercadoPagoSmallPages, simulator.MercadoPagoStrictDates, simulator.MercadoPagoMistypedFields},
		},
		traits: traits{
			requestsPerCharge: 2, buyerFields: []string{"email"}, resendsCharges: true, resendsRefunds: true,
			tellsHardDeclines: true, tellsLateDeclines: true, tellsDroppedRefunds: true, givesNetworkID: true,
			listsPagePayments: true, chargebackNotifications: 2,
		},
	}
}

func TestMercadoPagoFindsTheCustomerAndTheCardThatItHasAlready(t *testing.T) {
	for _, variants := range [][]simulator.Variant{nil, {simulator.MercadoPagoSameCardNewID}, {simulator.MercadoPagoSameCardRefused}} {
		f := newFixture(t, mercadoPagoSubject, variants...)
		customer := f.enrolled()
		if again, err := f.client.Enrol(t.Context(), billing.Party{Email: " ANA@example.com"}, ""); again != customer {
			t.Errorf("%s became %q, %v", customer, again, err)
		}
		f.firstCharge(customer, simulator.NumberSoftDecline)
		f.firstCharge(customer, simulator.NumberApproved)
		f.want(f.follow(f.try(f.firstCharge(customer, simulator.NumberApproved))), billing.Paid)
	}
}

func TestMercadoPagoValidatesACardWithoutTakingMoney(t *testing.T) {
	for _, s := range []subject{mercadoPagoSubject, mercadoPagoCredentialSubject} {
		active := slices.DeleteFunc(simulator.Variants(s.gateway), func(v simulator.Variant) bool { return strings.Contains(string(v), "validation_inactive") })
		f := newFixture(t, s, active...)
		validator, customer := f.client.(gateways.CardValidator), f.enrolled()
		for number, want := range map[string]billing.Outcome{
			simulator.NumberApproved: billing.Paid, simulator.NumberMastercard: billing.Paid,
			simulator.NumberHardDecline: billing.Declined, simulator.NumberAmex: billing.NotCharged,
		} {
			charge := f.firstCharge(customer, number)
			result := validator.ValidateCard(t.Context(), charge)
			if result.Outcome != want || validator.CanValidate(charge.Card) == (number == simulator.NumberAmex) ||
				(want == billing.Paid && (result.GatewayID == "" || result.NetworkID == "")) {
				t.Errorf("%s: got %+v", number, result)
			}
		}
		if len(f.sim.Ledger()) != 3 || len(f.sim.Captures()) != 0 {
			t.Errorf("the ledger has %+v", f.sim.Ledger())
		}
	}
}

func TestMercadoPagoReadsARefundThatIsDeniedOrStillInProcess(t *testing.T) {
	f := newFixture(t, mercadoPagoSubject, simulator.MercadoPagoRefundDenied404, simulator.MercadoPagoPendingRefund400)
	for result, want := range map[simulator.RefundResult]billing.Outcome{simulator.RefundTooLate: billing.Declined, simulator.RefundPending: billing.Pending} {
		expect.NoError(t, f.sim.SetRefundResult(f.gateway, result))
		f.want(f.client.SubmitRefund(t.Context(), f.refundOfNewPayment()), want)
	}
}

func TestADisputedPaymentStaysPaidAndIsChargedBackUntilReimbursed(t *testing.T) {
	f := newFixture(t, mercadoPagoSubject)
	id := f.visit(f.page(), simulator.Visit{})
	_, err := f.sim.RefundAtGateway(id, 499)
	expect.NoError(f.t, err)
	for i, stage := range []simulator.Dispute{simulator.InMediation, simulator.ChargebackOpen, simulator.ChargebackLost, simulator.ChargebackWon} {
		expect.NoError(f.t, f.sim.ChargeBack(id, stage))
		if got := f.seen(id); got.Outcome != billing.Paid || got.ChargedBack != (i == 1 || i == 2) || len(got.Refunds) != 1 || got.Refunds[0].Amount != 499 {
			t.Errorf("%s: got %+v", stage, got)
		}
	}
}

func TestMercadoPagoNotificationsThatTheSecretDoesNotVerifyAreForged(t *testing.T) {
	f := newFixtureWith(t, mercadoPagoSubject, simulator.Options{MercadoPagoWebhookSecret: "another", Variants: []simulator.Variant{simulator.MercadoPagoLegacyIPN}})
	heard := f.listen()
	f.visit(f.page(), simulator.Visit{})
	if cues, forged := heard(); len(cues) > 0 || forged != 2 {
		t.Errorf("got %+v and %d forged", cues, forged)
	}
}

func TestMercadoPagoTellsWhichPeriodAPaymentWasForAndWhen(t *testing.T) {
	f := newFixture(t, mercadoPagoSubject, simulator.MercadoPagoMistypedFields)
	at := f.now()
	_, result := f.try(f.charge(simulator.CardApproved))
	if got := f.seen(result.GatewayID); got.SubscriptionID != "sub7" || got.Period != 2 || !got.CreatedAt.Equal(at) {
		t.Errorf("got %+v", got)
	}
}

func TestAnEarlierRefundIsNotTakenForAnEqualOne(t *testing.T) {
	t.Parallel()
	f := newFixture(t, mercadoPagoSubject)
	refund := f.refundOfNewPayment()
	first := f.giveBack(refund)
	refund.Reference, refund.Booked = "again", []string{first.GatewayID}
	if result := f.client.ResolveRefund(t.Context(), refund, false); result.Outcome != billing.Unknown || !result.NeedsPerson {
		t.Fatalf("got %+v", result)
	}
	second := f.client.ResolveRefund(t.Context(), refund, true)
	if f.want(second, billing.Paid); second.GatewayID == first.GatewayID || f.refunded(refund.PaymentID) != 2*refund.Amount.Minor {
		t.Errorf("got %+v after %+v", second, first)
	}
}

func TestTheFeedHandsOverEachPaymentOnceWhileOthersChange(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		draws := rand.New(rand.NewPCG(seed, 0))
		gaps := [][]time.Duration{{0}, {0, 0, 0, 0, 0, 0, 0, time.Second}, {0, 300 * time.Microsecond, 400 * time.Millisecond}, {time.Minute}}[seed%4]
		f := newFixtureWith(t, mercadoPagoSubject, simulator.Options{Variants: mercadoPagoSubject.oddFeed, SearchDepth: 35})
		since := f.now()
		made := f.payments(50, func() time.Duration { return gaps[draws.IntN(len(gaps))] })
		seen, err := f.sweep(since, made, func(page []billing.GatewayPayment) {
			for _, seen := range page {
				// It leaves the span, and all after it move up.
				if seed >= 4 && draws.IntN(3) == 0 {
					_, err := f.sim.RefundAtGateway(seen.GatewayID, 1)
					expect.NoError(f.t, err)
				}
			}
		})
		expect.NoError(f.t, err)
		for id := range made {
			if seen[id] != 1 {
				t.Errorf("seed %d: payment %s came %d times", seed, id, seen[id])
			}
		}
	}
}

func TestTheFeedSaysSoIfOneSecondHasMoreThanItCanReach(t *testing.T) {
	f := newFixtureWith(t, mercadoPagoSubject, simulator.Options{Variants: mercadoPagoSubject.oddFeed, SearchDepth: 10})
	if seen, err := f.sweep(f.now(), f.payments(30, func() time.Duration { return 0 }), func([]billing.GatewayPayment) {}); err == nil {
		t.Errorf("the feed ended well after %d of 30 payments", len(seen))
	}
}
