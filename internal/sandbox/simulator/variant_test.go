package simulator

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/billingd/billingd/internal/testing/expect"
)

// question is what a client sees with a variant off and on.
type question struct {
	ask     func(*fixture) string
	off, on string
}

func pagarTwice(first string) func(*fixture) string {
	return func(f *fixture) string {
		hash := f.newHash()
		f.payHash(hash, first)
		return f.payHash(hash, CardApproved).at("respuesta") + " " + f.statuses()
	}
}

func pagarOnce(card string) func(*fixture) string {
	return func(f *fixture) string { return f.payHash(f.newHash(), card).result() + " " + f.statuses() }
}

func noCards(f *fixture) string {
	f.agregar("7")
	return f.listar().raw("resultado")
}

func aroundTheLag(f *fixture, look func() string) string {
	before := look()
	f.advance(DefaultLag)
	return before + ", " + look()
}

func reverseAfter(f *fixture, before func(hash string)) string {
	hash := f.paidHash()
	before(hash)
	return fmt.Sprint(f.reversar(hash).at("respuesta"), " ", f.Ledger()[0].Refunded)
}

var pagoparQuestions = map[Variant]question{
	PagoparSecondPagarCharges:  {pagarTwice(CardApproved), "false captured", "true captured captured"},
	PagoparSecondPagarIgnored:  {pagarTwice(CardApproved), "false captured", "true captured"},
	PagoparDeclinedHashPayable: {pagarTwice(CardSoftDecline), "false declined", "true declined captured"},
	PagoparTrueWithoutCapture:  {pagarOnce(CardSoftDecline), "false Fondos insuficientes. declined", "true declined"},
	PagoparFalseHidesCharge:    {pagarOnce(CardApproved), "true captured", "false No se pudo procesar el pago. captured"},
	PagoparOddDeclines:         {pagarOnce(CardHardDecline), "false Tarjeta inhabilitada. declined", "false Código de respuesta 5C declined"},
	PagoparRewordedErrors:      {pagarOnce(CardExpiredAlias), "false " + textBadAlias + " ", "false SELECCIONA UNA TARJETA VALIDA! "},
	PagoparEmptyListNull:       {noCards, "[]", "null"},
	PagoparEmptyListString:     {noCards, "[]", `""`},
	PagoparFailureArrays: {func(f *fixture) string {
		return f.traer("x").at("resultado.0") + f.traer("x").at("resultado.0.datos")
	}, "--", textNoOrder + textNoOrder},
	PagoparTraerLags: {func(f *fixture) string {
		hash := f.paidHash()
		return aroundTheLag(f, func() string { return f.flags(hash) })
	}, "true false, true false", "false false, true false"},
	PagoparLateDeadline: {func(f *fixture) string {
		hash := f.newHash()
		f.advance(16 * time.Minute)
		return f.flags(hash) + ", " + f.payHash(hash, CardApproved).at("respuesta") + ", " + f.flags(hash)
	}, "false true, false, false true", "false true, true, true false"},
	PagoparLateCancelado: {func(f *fixture) string {
		hash := f.newHash()
		f.advance(16 * time.Minute)
		return aroundTheLag(f, func() string { return f.flags(hash) })
	}, "false true, false true", "false false, false true"},
	PagoparDuplicateRule: {func(f *fixture) string {
		f.paidHash()
		f.paidHash()
		f.advance(5 * time.Minute)
		f.paidHash()
		return f.statuses()
	}, "captured captured captured", "captured declined captured"},
	PagoparSingleUseAlias: {func(f *fixture) string {
		alias := f.alias(CardApproved)
		return f.payAlias(f.newHash(), alias).at("respuesta") + " " + f.payAlias(f.newHash(), alias).at("respuesta")
	}, "true true", "true false"},
	PagoparListingKillsAliases: {func(f *fixture) string {
		older, newer := f.alias(CardApproved), f.alias(CardApproved)
		return f.payAlias(f.newHash(), older).at("respuesta") + " " + f.payAlias(f.newHash(), newer).at("respuesta")
	}, "true true", "false true"},
	PagoparReusedCardIDs: {func(f *fixture) string {
		deleted := f.recurring("eliminar-tarjeta", `"identificador":7,"tarjeta":"`+f.alias(CardApproved)+`"`)
		return deleted.result() + " " + f.listar().at("resultado.9.tarjeta", "resultado.9.tarjeta_numero")
	}, "true Borrado - -", "true Borrado 1 400000******9999"},
	PagoparShuffledCards: {func(f *fixture) string {
		return f.listar().at("resultado.0.tarjeta") + f.listar().at("resultado.0.tarjeta")
	}, "11", "23"},
	PagoparSparseCards: {func(f *fixture) string {
		return f.listar().at("resultado.0.marca", "resultado.0.descripcion")
	}, "Visa -", "- Tarjeta 0001"},
	PagoparIntegerCustomers: {func(f *fixture) string {
		return f.agregar(`"7"`).at("respuesta") + " " + f.agregar("4000000000").at("respuesta") + " " + f.agregar("8").at("respuesta")
	}, "true true true", "false false true"},
	PagoparCustomerExists: {func(f *fixture) string {
		return f.agregar("7").at("respuesta") + " " + f.agregar("7").at("respuesta")
	}, "true true", "true false"},
	PagoparShortOrderIDs:    {func(f *fixture) string { return f.postOrder(orderBody("a-1")).at("respuesta") }, "true", "false"},
	PagoparUnknownHashEmpty: {func(f *fixture) string { return f.traer("x").result() }, "false " + textNoOrder, "true []"},
	PagoparOpaqueToken: {func(f *fixture) string {
		hash := f.newHash()
		return fmt.Sprint(f.traer(hash).at("resultado.0.token") == sign(hash))
	}, "true", "false"},
	PagoparTextFlags: {func(f *fixture) string { return f.flags(f.paidHash()) }, "true false", "t f"},
	PagoparSameDayReversals: {func(f *fixture) string {
		return reverseAfter(f, func(string) { f.advance(24 * time.Hour) })
	}, "true 0", "false 0"},
	PagoparRepeatedReversalTrue: {func(f *fixture) string {
		return reverseAfter(f, func(hash string) { f.reversar(hash) })
	}, "false 50000", "true 50000"},
	PagoparNoUPayReversals: {func(f *fixture) string {
		expect.NoError(f.t, f.SetCards(Pagopar, "7", Card{ID: CardApproved, OtherProcessor: true}))
		return reverseAfter(f, func(string) {})
	}, "true 50000", "false 0"},
	PagoparNineKeys: {func(f *fixture) string {
		nine := strings.Replace(orderBody("b"), `"forma_pago":9,`, "", 1)
		return f.postOrder(orderBody("a")).at("respuesta") + " " + f.postOrder(nine).at("respuesta")
	}, "true true", "false true"},
	PagoparNoSavedCards: {func(f *fixture) string { return f.listar().at("respuesta") }, "true", "false"},
}

// resend pays, waits, and sends the same body again under key.
func resend(card string, wait time.Duration, key string) func(*fixture) string {
	return func(f *fixture) string {
		body := f.paymentBody(card)
		f.submit("k", body)
		f.advance(wait)
		return f.submit(key, body).outcome() + " " + f.statuses()
	}
}

func otherBody(f *fixture) string {
	f.submit("k", f.paymentBody(CardApproved))
	return f.submit("k", f.paymentBody(CardApproved)).outcome() + " " + f.statuses()
}

func inFlight(f *fixture) string {
	body, gate := f.paymentBody(CardApproved), f.Block(MercadoPagoPay, BeforeReply)
	go f.submit("k", body)
	<-gate.Reached()
	during := f.submit("k", body).outcome()
	gate.Release()
	<-gate.Done()
	return during + ", " + f.submit("k", body).outcome()
}

func payEdited(edits ...string) func(*fixture) string {
	return func(f *fixture) string { return f.pay(CardApproved, edits...).outcome() }
}

// payTyped pays with a token from the browser, and sends neither its issuer nor its device id.
func payTyped(amount, validation string) func(*fixture) string {
	return func(f *fixture) string {
		body := `{"transaction_amount":` + amount + `,"token":"` + f.brickToken(NumberApproved) + `","installments":1,"payer":{"type":"customer","id":"7"}}`
		return f.send("POST", "/v1/payments", body, "Authorization", "Bearer "+MercadoPagoAccessToken, "X-Idempotency-Key", "k", "X-Card-Validation", validation).outcome()
	}
}

func refundWith(result RefundResult) func(*fixture) string {
	return func(f *fixture) string {
		expect.NoError(f.t, f.SetRefundResult(MercadoPago, result))
		return f.post("/v1/payments/"+f.pay(CardApproved).at("id")+"/refunds", "k", "{}").outcome()
	}
}

func searchFor(query string) func(*fixture) string {
	return func(f *fixture) string {
		for range 6 {
			f.pay(CardApproved)
		}
		return f.find(query).at("paging.total", "results.5.status")
	}
}

func payerID(f *fixture) string { return f.pay(CardApproved).raw("payer.id") }

const replayed = "200 approved captured"

var mercadoPagoQuestions = map[Variant]question{
	MercadoPagoKeysExpire:                 {resend(CardApproved, keyLifetime, "k"), replayed, "400 3003 captured"},
	MercadoPagoTokenBeforeKey:             {resend(CardApproved, 0, "k"), replayed, "400 3003 captured"},
	MercadoPagoStaleReplay:                {resend(CardPendingApproved, defaultPendingFor, "k"), replayed, "200 in_process captured"},
	MercadoPagoUsedToken2006:              {resend(CardApproved, 0, "new"), "400 3003 captured", "400 2006 captured"},
	MercadoPagoUsedToken2062:              {resend(CardApproved, 0, "new"), "400 3003 captured", "400 2062 captured"},
	MercadoPagoOtherBodyCharges:           {otherBody, replayed, "201 approved captured captured"},
	MercadoPagoOtherBodyRefused:           {otherBody, replayed, "409 - captured"},
	MercadoPagoInFlight409:                {inFlight, "200 approved, 200 approved", "409 401001, 200 approved"},
	MercadoPagoInFlight423:                {inFlight, "200 approved, 200 approved", "423 -, 200 approved"},
	MercadoPagoInFlight2001:               {inFlight, "200 approved, 200 approved", "400 2001, 200 approved"},
	MercadoPagoSearchLoose:                {searchFor("external_reference=inv_42"), "0 -", "6 approved"},
	MercadoPagoSearchLosesFilter:          {searchFor("external_reference=none"), "0 -", "6 approved"},
	MercadoPagoSmallPages:                 {searchFor("limit=30"), "6 approved", "6 -"},
	MercadoPagoStrictDates:                {searchFor("begin_date=2027-01-01T00:00:00Z"), "6 approved", "- -"},
	MercadoPagoPayerIsUser:                {payerID, `"7"`, `"200000002"`},
	MercadoPagoPayerIsNull:                {payerID, `"7"`, "null"},
	MercadoPagoFalseFlagsRequired:         {payEdited(`"first_time_use":false,`, ""), "201 approved", "400 1"},
	MercadoPagoCVVRequired:                {payEdited(), "201 approved", "400 3031"},
	MercadoPagoNoSubscriptionsForm:        {payEdited(), "201 approved", "400 1"},
	MercadoPagoNoCredentialForm:           {payEdited("SUBSCRIPTIONS", "CREDENTIAL_ON_FILE", "first_time_use", "first_transaction"), "201 approved", "400 1"},
	MercadoPagoOrdersApplication:          {payEdited(), "201 approved", "401 7"},
	MercadoPagoRefundDenied404:            {refundWith(RefundTooLate), "400 2024", "404 2024"},
	MercadoPagoPendingRefund400:           {refundWith(RefundPending), "201 in_process", "400 -"},
	MercadoPagoPayersForbidden:            {payEdited(), "201 approved", "403 4390"},
	MercadoPagoCardsExcluded:              {payEdited(), "201 approved", "400 10113"},
	MercadoPagoIssuerRequired:             {payTyped("49.9", ""), "201 approved", "400 10102"},
	MercadoPagoDeviceIDRequired:           {payTyped("49.9", ""), "201 approved", "201 rejected"},
	MercadoPagoValidationInactive400:      {payTyped("0", "card_validation"), "201 approved", "400 4037"},
	MercadoPagoValidationInactive403:      {payTyped("0", "card_validation"), "201 approved", "403 -"},
	MercadoPagoValidationInactiveRejected: {payTyped("0", "card_validation"), "201 approved", "201 rejected"},
	MercadoPagoNetworkDataRequired: {func(f *fixture) string {
		quote := func(ids string) string {
			return f.pay(CardApproved, "SUBSCRIPTIONS", "CREDENTIAL_ON_FILE", `"first_time_use":false`, ids).outcome()
		}
		return quote(`"network_transaction_id":"1"`) + ", " + quote(`"network_data":{"transaction_id":"1"}`)
	}, "201 approved, 201 approved", "400 1, 400 1"},
	MercadoPagoNetworkIDsInInteraction: {func(f *fixture) string {
		paid := f.get("/v1/payments/"+f.pay(CardApproved).at("id"), "X-Expand-Responde-Nodes", "gateway.reference")
		return paid.at("expanded.gateway.reference.network_transaction_id", "point_of_interaction.transaction_data.network_transaction_id")
	}, "100000000000000 -", "- 100000000000000"},
	MercadoPagoCardMinimums: {func(f *fixture) string {
		return f.get("/v1/payment_methods").at("0.min_allowed_amount") + " " + f.pay(CardApproved, "49.9", "2.99").outcome()
	}, "0.01 201 approved", "3 400 129"},
	MercadoPagoErrorsStored: {func(f *fixture) string {
		expect.NoError(f.t, f.AddFault(Fault{Operation: MercadoPagoPay, Kind: ServerError}))
		expect.NoError(f.t, f.AddFault(Fault{Operation: MercadoPagoPay, Kind: ErrorAfter}))
		a, c, d := f.paymentBody(CardApproved), f.paymentBody(CardApproved), f.paymentBody(CardExpiredAlias)
		f.submit("a", a)
		f.submit("c", c)
		f.submit("d", d)
		expect.NoError(f.t, f.SetBehaviour(MercadoPago, "7", CardExpiredAlias, Approved))
		return fmt.Sprint(f.submit("a", a).status, f.submit("c", c).status, f.submit("d", d).status, len(f.Captures()))
	}, "201 200 201 3", "500 500 400 1"},
	MercadoPagoTokenStatusLags: {func(f *fixture) string {
		f.pay(CardApproved)
		return aroundTheLag(f, func() string { return f.get("/v1/card_tokens/" + f.Secrets()[0]).at("status") })
	}, "used, used", "active, used"},
	MercadoPagoSearchLags: {func(f *fixture) string {
		f.pay(CardApproved)
		f.advance(searchLag - DefaultLag)
		return aroundTheLag(f, func() string { return f.find("external_reference=inv_42-a1").at("paging.total") })
	}, "1, 1", "0, 1"},
	MercadoPagoGetLags: {func(f *fixture) string {
		id := f.pay(CardApproved).at("id")
		return aroundTheLag(f, func() string { return f.get("/v1/payments/" + id).outcome() })
	}, "200 approved, 200 approved", "404 2000, 200 approved"},
	MercadoPagoStaleGet: {func(f *fixture) string {
		id := f.pay(CardPendingApproved).at("id")
		f.advance(defaultPendingFor)
		return aroundTheLag(f, func() string { return f.get("/v1/payments/" + id).outcome() })
	}, "200 approved, 200 approved", "200 in_process, 200 approved"},
	MercadoPagoDuplicateRule: {func(f *fixture) string {
		f.pay(CardApproved)
		return f.pay(CardApproved).at("status_detail") + " " + f.pay(CardApproved, "49.9", "50").at("status_detail")
	}, "accredited accredited", "cc_rejected_duplicated_payment accredited"},
	MercadoPagoMistypedFields: {func(f *fixture) string {
		paid := f.pay(CardApproved)
		return paid.raw("issuer_id") + paid.raw("date_of_expiration") + paid.at("date_created")[23:] + f.get("/v1/payments/1").raw("cause.0.code")
	}, `"25"null-04:002000`, `25""-0400"2000"`},
}

func TestEveryVariantChangesTheAnswerToItsQuestion(t *testing.T) {
	variants, questions := slices.Concat(AllVariants(), AccountVariants()), maps.Clone(checkoutQuestions)
	maps.Copy(questions, pagoparQuestions)
	maps.Copy(questions, mercadoPagoQuestions)
	expect.Equal(t, "number of variants", len(variants), len(questions))
	for _, variant := range variants {
		t.Run(string(variant), func(t *testing.T) {
			q := questions[variant]
			expect.Equal(t, "ask", q.ask(newFixture(t, Options{})), q.off)
			expect.Equal(t, "ask", q.ask(newFixture(t, Options{Variants: []Variant{variant}})), q.on)
		})
	}
}

func TestACarefulClientIsPaidUnderAllVariantsTogether(t *testing.T) {
	f := newFixture(t, Options{Variants: AllVariants()})
	hash, id := f.paidHash(), f.pay(CardApproved).at("id")
	f.advance(DefaultLag)
	expect.Equal(t, "flags", f.flags(hash), "t f")
	expect.Equal(t, "outcome", f.get("/v1/payments/"+id).outcome(), "200 approved")
	expect.Equal(t, "statuses", f.statuses(), "captured captured")
}

func TestPagoparsLagsTogetherStayWithinFifteenMinutesOfTheDeadline(t *testing.T) {
	f := newFixture(t, Options{Variants: AllVariants()})
	hash := f.newHash()
	expect.NoError(f.t, f.AddFault(Fault{Operation: PagoparPay, Kind: LandLater}))
	f.advance(15*time.Minute + DefaultLag)
	f.payHash(hash, CardPendingApproved)
	f.advance(time.Minute)
	expect.Equal(t, "flags", f.flags(hash), "f t")
	f.SetClock(start.Add(30 * time.Minute))
	expect.Equal(t, "flags", f.flags(hash), "t f")
}
