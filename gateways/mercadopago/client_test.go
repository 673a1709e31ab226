package mercadopago

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

const (
	pay    = "POST /v1/payments"
	get    = "GET /v1/payments/90000000001"
	search = "GET /v1/payments/search"
	tokens = "POST /v1/card_tokens"
	cards  = "GET /v1/customers/100-Ab/cards"
)

var charge = billing.Charge{
	Reference: "inv42a1", Amount: billing.Money{Minor: 4990, Currency: "BRL"},
	Card: billing.Card{GatewayCustomerID: "100-Ab", GatewayCardID: "12", Brand: "Visa", FirstPaymentID: "8", NetworkID: "001", NetworkLinkID: "L", IssuerID: "24"},
	Renewal: billing.Renewal{
		SubscriptionID: "sub7", Number: 2, Interval: billing.Interval{Count: 2, Unit: billing.Week},
		Date: time.Date(2031, time.February, 1, 23, 0, 0, 0, time.FixedZone("", -3*60*60)),
	},
}

// shown is a payment with the mistyped fields that break the SDK's own decoding.
func shown(status, detail string) string {
	return `{"id":90000000001,"status":"` + status + `","status_detail":"` + detail + `","external_reference":"inv42a1",` +
		`"currency_id":"BRL","transaction_amount":49.9,"payer":{"id":2},"issuer_id":25,"date_created":"","card":{"expiration_year":"***"}}`
}

var (
	approved  = shown("approved", "accredited")
	duplicate = strings.Replace(shown("rejected", detailDuplicate), "90000000001", "90000000002", 1)
)

func rows(payments ...string) string { return `200 {"results":[` + strings.Join(payments, ",") + `]}` }

func refusal(cause string) string {
	return `400 {"message":"bad","cause":[{"code":` + cause + `,"description":"token sesame of key-demo"}]}`
}

type request struct {
	header http.Header
	body   string
}

// script answers each route with its replies in turn, then with the last. A reply is a status and a body.
type script struct {
	*Client
	mu   sync.Mutex
	sent map[string][]request
}

func play(t *testing.T, replies map[string][]string) *script {
	s := &script{sent: map[string][]request{}}
	usual := map[string]string{tokens: `201 {"id":"sesame"}`, search: rows()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		route := r.Method + " " + r.URL.Path
		body, _ := io.ReadAll(r.Body)
		s.mu.Lock()
		defer s.mu.Unlock()
		reply := cmp.Or(usual[route], "404 {}")
		if turns := replies[route]; len(turns) > 0 {
			reply = turns[min(len(s.sent[route]), len(turns)-1)]
		}
		s.sent[route] = append(s.sent[route], request{r.Header, string(body)})
		status, _ := strconv.Atoi(reply[:3])
		w.Header().Set("Retry-After", "0")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, reply[3:])
	}))
	t.Cleanup(server.Close)
	var err error
	if s.Client, err = New(Config{Options: gateways.Options{BaseURL: server.URL}, AccessToken: "key-demo", Currency: "BRL"}); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *script) requests(route string) []request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sent[route]
}

func (s *script) attempt(t *testing.T) gateways.Attempt {
	t.Helper()
	prepared, failure := s.Prepare(t.Context(), charge)
	if failure != nil {
		t.Fatalf("Prepare: %+v", *failure)
	}
	return gateways.Attempt{Prepared: prepared, Reference: charge.Reference, Amount: charge.Amount}
}

// brief is a result's outcome and marks.
func brief(result billing.Result) string {
	text := string(result.Outcome)
	for _, mark := range []struct {
		name string
		set  bool
	}{{" id", result.GatewayID != ""}, {" hard", result.Hard}, {" gone", result.CardGone}, {" person", result.NeedsPerson},
		{" refused", result.CardRefused}, {" LEAK", leaks(fmt.Sprint(result))}} {
		if mark.set {
			text += mark.name
		}
	}
	return text
}

func leaks(text string) bool {
	return strings.Contains(text, "sesame") || strings.Contains(text, "key-demo")
}

func TestRenewalsAreDescribedWithExplicitFlags(t *testing.T) {
	const (
		head = `{"transaction_amount":49.90,"token":"sesame","installments":1,"payment_method_id":"visa","issuer_id":24,` +
			`"payer":{"type":"customer","id":"100-Ab"},"external_reference":"inv42a1","point_of_interaction":`
		renewal = `"transaction_data":{"subscription_id":"sub7","subscription_sequence":{"number":2},` +
			`"invoice_period":{"period":14,"type":"daily"},"billing_date":"2031-02-01",`
		tail = `,"metadata":{"billingd_subscription":"sub7","billingd_period":2}}`
	)
	for form, want := range map[string]string{
		formSubscriptions: head + `{"type":"SUBSCRIPTIONS",` + renewal + `"first_time_use":false,"user_present":false,"payment_reference":{"id":"8"}}},` +
			`"forward_data":{"network_transaction_data":{"network_transaction_id":"001"}}` + tail,
		formCredentialOnFile: head + `{"type":"CREDENTIAL_ON_FILE","sub_type":"recurring",` + renewal + `"first_transaction":false,` +
			`"storage":"stored","transaction_initiator":"merchant","reference":{"id":"8"},"network_data":{"transaction_id":"001","transaction_link_id":"L"}}}` + tail,
	} {
		s := play(t, nil)
		s.config.Form = form
		s.Submit(t.Context(), s.attempt(t))
		sent := s.requests(pay)[0]
		if sent.body != want || sent.header.Get("Authorization") != "Bearer key-demo" ||
			sent.header.Get("X-Expand-Responde-Nodes") == "" || sent.header.Get("X-Expand-Response-Nodes") == "" {
			t.Errorf("%s: got %+v\nwant %s", form, sent, want)
		}
	}
}

func TestEveryRepeatHasTheSameKeyAndBytes(t *testing.T) {
	s := play(t, map[string][]string{pay: {"429 {}", "500 {}", "201 " + approved}})
	attempt := s.attempt(t)
	first := s.Submit(t.Context(), attempt)
	s.config.Form = formSubscriptions
	second := s.Resolve(t.Context(), attempt, true)
	s.Submit(t.Context(), s.attempt(t))

	sent := s.requests(pay)
	if brief(first) != "unknown" || brief(second) != "paid id" || len(sent) != 4 {
		t.Fatalf("got %+v, then %+v, in %d requests", first, second, len(sent))
	}
	for i, request := range sent {
		sameKey := request.header.Get("X-Idempotency-Key") == gjson.Get(attempt.Request, "key").Str
		if repeat := i < 3; sameKey != repeat || (request.body == sent[0].body) != repeat {
			t.Errorf("request %d: %+v", i, request)
		}
	}
}

func TestRepliesToAFirstSendAreClassed(t *testing.T) {
	edited := func(from, to string) string { return "201 " + strings.Replace(approved, from, to, 1) }
	for reply, want := range map[string]string{
		"201 " + approved:                         "paid id",
		edited("49.9", `"49.90"`):                 "paid id",
		edited("49.9", "4.99E1"):                  "paid id",
		edited("90000000001", `"90000000001"`):    "paid id",
		"200 " + shown("refunded", "by_admin"):    "paid id",
		"200 " + shown("charged_back", "settled"): "paid id",
		"200 " + shown("in_mediation", "pending"): "paid id",
		edited("49.9", "49.91"):                   "unknown id person",
		edited("BRL", "ARS"):                      "unknown id person",
		edited("inv42a1", "other"):                "unknown person",

		"201 " + shown("in_process", "pending_contingency"):            "pending id",
		"201 " + shown("authorized", "pending_capture"):                "pending id",
		"201 " + shown("novel", ""):                                    "unknown id",
		"201 " + shown("rejected", "cc_rejected_insufficient_amount"):  "declined id",
		"201 " + shown("rejected", "novel"):                            "declined id",
		"201 " + shown("rejected", "cc_rejected_high_risk"):            "declined id hard",
		"201 " + shown("rejected", "cc_rejected_invalid_installments"): "not_charged id",
		"201 " + shown("cancelled", "expired"):                         "not_charged id",
		"201 " + shown("cancelled", "by_payer"):                        "declined id",
		"201 " + duplicate:                                             "not_charged id",

		"201 ": "unknown", "201 null": "unknown", "201 {}": "unknown", "201 " + approved[:60]: "unknown", `201 {"id":90000000001}`: "unknown id",
		"302 ": "unknown", "409 {}": "unknown", "423 {}": "unknown", "429 {}": "unknown", "500 {}": "unknown", "400 <html>": "unknown",
		refusal("2001"): "unknown", refusal("801"): "unknown", refusal("2004"): "unknown", refusal("77777"): "unknown", "400 {}": "unknown",
		`400 {"cause":[{"code":3003},{"code":2001}]}`: "unknown",
		`500 {"cause":[{"code":3003}]}`:               "unknown",

		refusal("2006"): "not_charged", refusal(`"3003"`): "not_charged", refusal("3031"): "not_charged", refusal("2002"): "not_charged",
		`400 {"cause":{"code":4037}}`: "not_charged", "401 {}": "not_charged", "403 ": "not_charged",
	} {
		s := play(t, map[string][]string{pay: {reply}})
		if result := s.Submit(t.Context(), s.attempt(t)); brief(result) != want {
			t.Errorf("%s: got %+v, want %s", reply, result, want)
		}
	}
}

func TestEachCauseIsClassedAndOnlyTheAccountsStopIt(t *testing.T) {
	for want, replies := range map[string]string{
		"not_charged": "400:2006 400:3008 400:3003 400:2062 400:3031 400:2002 400:4002 400:4037 400:2072 400:129 400:4004 400:4005 400:4033 400:109 " +
			"400:4001 400:2131 400:2009 400:3001 400:1 400:8 400:23 400:1001 400:4050 400:2034 400:145 400:204",
		"not_charged person":  "400:2060 403:4390",
		"not_charged refused": "400:3026 400:3029 400:3030 400:2067 400:106 400:150 400:151 400:10102 400:10113",
		"not_charged stopped": "400:3 400:160 401:7 401:5 403:4 403:3002",
		"unknown":             "400:2001 400:801 400:2004 400:2007 400:126 400:7 409:10102",
	} {
		for reply := range strings.FieldsSeq(replies) {
			status, cause, _ := strings.Cut(reply, ":")
			s := play(t, map[string][]string{pay: {status + refusal(cause)[3:]}, cards: {`200 [{"id":12,"payment_method":{"id":"visa"},"issuer":{"id":24}}]`}})
			got := brief(s.Submit(t.Context(), s.attempt(t)))
			if s.Down() != nil {
				got += " stopped"
			}
			if got != want {
				t.Errorf("%s: got %s, want %s", reply, got, want)
			}
		}
	}
}

func TestACardIsNotBlamedWhileItsDescriptionCannotBeChecked(t *testing.T) {
	s := play(t, map[string][]string{pay: {refusal("10102")}, cards: {"500 {}"}})
	if got := brief(s.Submit(t.Context(), s.attempt(t))); got != "not_charged" {
		t.Errorf("got %s", got)
	}
}

func TestAWorkingAccountIsStoppedOnlyBySeveralForbiddenPayments(t *testing.T) {
	s := play(t, map[string][]string{pay: {"201 " + approved, "403 {}"}})
	sent := 0
	for ; s.Down() == nil && sent < 10; sent++ {
		s.Submit(t.Context(), s.attempt(t))
	}
	if sent != 6 {
		t.Errorf("stopped after %d payments, want one paid and five forbidden", sent)
	}
}

func TestADeviceIDGoesWithItsOwnAttemptIfItIsFit(t *testing.T) {
	for id, want := range map[string]string{"armor.1a": "armor.1a", "": "", "a\r\nX: y": "", "é": "", strings.Repeat("a", 501): ""} {
		s := play(t, map[string][]string{pay: {"500 {}"}})
		first := charge
		first.Token, first.DeviceID = "sesame", id
		prepared, _ := s.Prepare(t.Context(), first)
		attempt := gateways.Attempt{Prepared: prepared, Reference: first.Reference, Amount: first.Amount}
		s.Submit(t.Context(), attempt)
		s.Resolve(t.Context(), attempt, true)
		s.Submit(t.Context(), s.attempt(t))
		var got []string
		for _, sent := range s.requests(pay) {
			got = append(got, sent.header.Get("X-Meli-Session-Id"))
		}
		if !slices.Equal(got, []string{want, want, ""}) {
			t.Errorf("%.20q: the send, the resend and a renewal had %q", id, got)
		}
	}
}

func TestValidationIsOffUntilTheSettingsSaySo(t *testing.T) {
	for _, active := range []bool{false, true} {
		settings := &Settings{BaseURL: "http://127.0.0.1", AccessToken: gateways.NewSecret("key-demo"), Currency: "BRL", ZeroAmountValidation: active}
		client, err := settings.NewClient(settings.Options())
		if err != nil || client.(gateways.CardValidator).CanValidate(charge.Card) != active || settings.Limits()[0].ValidatesCards != active {
			t.Errorf("with the setting %t: the opposite, or %v", active, err)
		}
	}
}

func TestTheMinimumIsTheHighestOfTheActiveCards(t *testing.T) {
	method := func(kind, status, minimum string) string {
		return `{"payment_type_id":"` + kind + `","status":"` + status + `","min_allowed_amount":` + minimum + `}`
	}
	others := method("ticket", "active", "9") + "," + method("credit_card", "testing", "8")
	for reply, want := range map[string]string{
		"200 [" + others + "," + method("credit_card", "active", "0.5") + "," + method("debit_card", "active", "1.1") + "]": "110 true",
		"200 [" + method("prepaid_card", "active", `"0.501"`) + "]":                                                         "51 true",
		"200 [" + method("credit_card", "active", "5000") + "]":                                                             "100 false",
		"200 [" + others + "]": "100 false", "200 {}": "100 false", "403 {}": "100 false", "500 {}": "100 false",
	} {
		s := play(t, map[string][]string{"GET /v1/payment_methods": {reply}})
		minimum, err := s.Minimum(t.Context(), "BRL")
		if got := fmt.Sprint(minimum, err == nil); got != want || s.Down() != nil {
			t.Errorf("%s: got %s, want %s; %v", reply, got, want, s.Down())
		}
	}
}

func TestNoRefusalOfARepeatProvesAnything(t *testing.T) {
	for _, reply := range []string{refusal("3003"), refusal("2006"), refusal("3026"), "401 {}", "201 " + duplicate} {
		s := play(t, map[string][]string{pay: {"429 {}", reply}})
		attempt := s.attempt(t)
		for _, result := range []billing.Result{s.Submit(t.Context(), attempt), s.Resolve(t.Context(), attempt, true)} {
			if brief(result) != "unknown" {
				t.Errorf("%s: got %+v", reply, result)
			}
		}
	}
}

func TestResolveTrustsOnlyRowsThatAreOurs(t *testing.T) {
	pending := shown("in_process", "pending_contingency")
	for name, test := range map[string]struct {
		replies map[string][]string
		want    string
		resends int
	}{
		"another's row":   {map[string][]string{search: {rows(strings.Replace(approved, "inv42a1", "inv42a10", 1))}, pay: {"500 {}"}}, "unknown", 1},
		"success first":   {map[string][]string{search: {rows(duplicate, approved)}}, "paid id", 0},
		"only duplicate":  {map[string][]string{search: {rows(duplicate)}}, "not_charged id", 0},
		"paid twice":      {map[string][]string{search: {rows(approved, strings.Replace(approved, "001", "002", 1))}}, "unknown person", 0},
		"stale row":       {map[string][]string{search: {rows(pending)}, get: {"200 " + approved}}, "paid id", 0},
		"stale replay":    {map[string][]string{pay: {"201 " + pending}, get: {"200 " + approved}}, "paid id", 1},
		"lagging get":     {map[string][]string{pay: {"201 " + pending}}, "pending id", 1},
		"late success":    {map[string][]string{search: {rows(), rows(approved)}, pay: {"201 " + duplicate}}, "paid id", 1},
		"search unusable": {map[string][]string{search: {"200 {}"}}, "unknown", 0},
	} {
		s := play(t, test.replies)
		if result := s.Resolve(t.Context(), s.attempt(t), true); brief(result) != test.want || len(s.requests(pay)) != test.resends {
			t.Errorf("%s: got %+v after %d resends, want %s", name, result, len(s.requests(pay)), test.want)
		}
	}
}

func TestAKnownPaymentIsNeverResent(t *testing.T) {
	s := play(t, nil)
	attempt := s.attempt(t)
	attempt.GatewayID = "90000000001"
	if result := s.Resolve(t.Context(), attempt, true); brief(result) != "unknown id" || len(s.requests(get)) != 1 || len(s.requests(pay)) != 0 {
		t.Errorf("got %+v", result)
	}
}

func TestSingleCardsAndStoredFailuresDoNotStopAWorkingAccount(t *testing.T) {
	s := play(t, map[string][]string{pay: {"201 " + approved, refusal("3031")}})
	stuck := play(t, map[string][]string{pay: {"500 {}"}})
	for range 10 {
		s.Submit(t.Context(), s.attempt(t))
		stuck.Resolve(t.Context(), stuck.attempt(t), true)
	}
	if err := cmp.Or(s.Down(), stuck.Down()); err != nil {
		t.Error(err)
	}
}

func TestARefusedTokenIsExplainedByTheCardList(t *testing.T) {
	for list, want := range map[string]string{
		`200 []`: "declined gone", `200 [{"id":"13"}]`: "declined gone", `200 [{"id":12}]`: "not_charged", `200 [{}]`: "not_charged",
		`200 null`: "not_charged", `404 {}`: "not_charged", `500 []`: "not_charged",
	} {
		_, failure := play(t, map[string][]string{tokens: {"404 {}"}, cards: {list}}).Prepare(t.Context(), charge)
		if failure == nil || brief(*failure) != want {
			t.Errorf("%s: got %+v, want %s", list, failure, want)
		}
	}
}

func TestTheAccountMustChargeInOurCurrency(t *testing.T) {
	for reply, want := range map[string]string{
		`200 {"site_id":"MLB"}`: "<nil>", `200 {"site_id":"MLA"}`: "charges in ARS", `200 {}`: "not known",
		`401 {"message":"key-demo is not valid"}`: "mercadopago.access_token",
	} {
		s := play(t, map[string][]string{"GET /users/me": {reply}})
		if got := fmt.Sprint(s.Ready(t.Context())); !strings.Contains(got, want) || leaks(got) || got != fmt.Sprint(s.Down()) {
			t.Errorf("%s: got %s, want %s", reply, got, want)
		}
	}
}

func FuzzReply(f *testing.F) {
	for _, seed := range []string{approved, approved[:90], duplicate, "null", "{}", "<html>", refusal("3003")[4:], rows(approved)[4:],
		shown("rejected", `sesame\u0000`+"\xfa"), `{"id":1e400,"cause":{"code":"key-demo"}}`} {
		for _, status := range []int{http.StatusCreated, http.StatusBadRequest, http.StatusBadGateway} {
			f.Add(status, seed, status == http.StatusBadRequest)
		}
	}
	client, err := New(Config{Options: gateways.Options{BaseURL: "http://127.0.0.1"}, AccessToken: "key-demo", Currency: "BRL"})
	if err != nil {
		f.Fatal(err)
	}
	attempt := gateways.Attempt{Reference: charge.Reference, Amount: charge.Amount}
	attempt.Request = `{"key":"k","token":"sesame","body":"{}"}`
	f.Fuzz(func(t *testing.T, status int, body string, repeated bool) {
		call, _ := payingCall(createPayment, attempt)
		answer := client.decode(&exchange{operation: call, reply: wire.Reply{Status: status, Body: body, Repeated: repeated}})
		var result billing.Result
		if answer.class == success {
			result = client.resultOf(answer.body, attempt)
		} else if result = answer.failure(); result.Outcome != billing.Unknown && (repeated || status/100 != 4) {
			t.Errorf("a doubtful reply gave %+v", result)
		}
		if result.Outcome == billing.Paid && (!gjson.Valid(body) || result.GatewayID == "" || gjson.Get(body, "transaction_amount").Float() != 49.9) {
			t.Errorf("got %+v", result)
		}
		if text := result.Code + " " + result.Message; !utf8.ValidString(text) || strings.Contains(text, "\x00") || len(text) > 1000 || leaks(text) {
			t.Errorf("unfit text %q", text)
		}
	})
}

func TestAPagesTextsAreCutAndOnlyTheBuyersAddressIsBlamedOnTheBuyer(t *testing.T) {
	const preferences = "POST /checkout/preferences"
	long := strings.Repeat("ñ", 300)
	page := gateways.Page{Reference: "chk1", Amount: charge.Amount, Description: long, Buyer: billing.Party{Name: long}, ExpiresAt: time.Now().Add(time.Hour)}
	for word, buyersFault := range map[string]bool{"invalid_payer_email": true, "invalid_collector_email": false} {
		s := play(t, map[string][]string{preferences: {`400 {"error":"` + word + `","message":"email invalid"}`}})
		_, _, err := s.OpenPage(t.Context(), page)
		if err == nil || billing.IsKind(err, billing.Invalid) != buyersFault {
			t.Errorf("%s: got %v", word, err)
		}
		for _, text := range gjson.GetMany(s.requests(preferences)[0].body, "items.0.title", "payer.name") {
			if text.Str != strings.Repeat("ñ", 256) {
				t.Errorf("a text of %d letters was sent", utf8.RuneCountInString(text.Str))
			}
		}
	}
}
