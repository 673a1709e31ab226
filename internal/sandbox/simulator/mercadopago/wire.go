package mercadopago

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

const (
	collectorID = 100000001
	payerUserID = 200000002
	dateLayout  = "2006-01-02T15:04:05.000-07:00"
)

// apiZone is the offset in which MercadoPago writes its times, on every site.
var apiZone = time.FixedZone("", -4*60*60)

// call is a request to MercadoPago, with MercadoPago's ways to answer it.
type call struct{ *core.Call }

type handler func(call) core.Reply

// The cause codes of MercadoPago's errors.
const (
	causeBadParameter     = 1
	causeWrongApplication = 7
	causeUnknownParameter = 8
	causeDateFormat       = 23
	causeCustomerExists   = 101
	causeBadCard          = 121
	causeOutsideLimits    = 129
	causeBadCustomer      = 130
	causeTooManyRows      = 1000
	causeSearchDate       = 1001
	causeBadSort          = 1003
	causeBadCriteria      = 1004
	causeNoPayment        = 2000
	causeRepeatedRequest  = 2001
	causeNoCustomer       = 2002
	causeNoToken          = 2006
	causeBadNewStatus     = 2016
	causeNotCancellable   = 2018
	causeTooOldToRefund   = 2024
	causeBadToken         = 2062
	causeWrongState       = 2063
	causeUsedToken        = 3003
	causeCardMismatch     = 3026
	causeCVVRequired      = 3031
	causeNoAmount         = 4002
	causeNoInstallments   = 4004
	causeNoStatus         = 4017
	causeBadAmount        = 4037
	causeBadEmail         = 4050
	causeNoKey            = 4292
	causePayerForbidden   = 4390
	causeNoMethodFits     = 10102
	causeExcludedByRule   = 10113
	causeKeyInUse         = 401001
)

type apiError struct {
	Message string       `json:"message"`
	Error   string       `json:"error"`
	Status  core.Scalar  `json:"status"`
	Causes  []errorCause `json:"cause,omitempty"`
}

type errorCause struct {
	Code        core.Scalar `json:"code"`
	Description string      `json:"description"`
}

// apiError is an error of MercadoPago. Cause 0 means none.
func (c call) apiError(status, cause int, message string) core.Reply {
	code := core.Number
	if c.On(MistypedFields) || cause == causeKeyInUse {
		code = func(n int) core.Scalar { return core.Quoted(strconv.Itoa(n)) }
	}
	body := apiError{Message: message, Error: strings.ReplaceAll(strings.ToLower(http.StatusText(status)), " ", "_"), Status: code(status)}
	if cause != 0 {
		body.Causes = []errorCause{{code(cause), message}}
	} else if status == http.StatusConflict || status == http.StatusLocked {
		body.Error = message
	}
	return core.JSON(status, body)
}

// HTTPError implements core.Driver.
func (d *Driver) HTTPError(request *core.Call, status int) core.Reply {
	c := call{request}
	answer := c.apiError(status, 0, http.StatusText(status))
	if status < http.StatusInternalServerError || !c.On(ErrorsStored) {
		return answer
	}
	return c.Process(func() core.Reply { return d.storeServerError(c, answer) })
}

func (c call) badRequest(cause int, message string) core.Reply {
	return c.apiError(http.StatusBadRequest, cause, message)
}

func (c call) badBody(err error) core.Reply {
	if strings.Contains(err.Error(), "unknown field") {
		return c.badRequest(causeUnknownParameter, err.Error())
	}
	return c.badRequest(causeBadParameter, "invalid body: "+err.Error())
}

func (c call) date(at core.Instant) string {
	if c.On(MistypedFields) {
		return at.In(apiZone).Format("2006-01-02T15:04:05.000-0700")
	}
	return at.In(apiZone).Format(dateLayout)
}

func (c call) parseDate(text string) (core.Instant, bool) {
	layout := time.RFC3339
	if c.On(StrictDates) {
		layout = dateLayout
	}
	parsed, err := time.Parse(layout, text)
	return core.InstantOf(parsed), err == nil
}
