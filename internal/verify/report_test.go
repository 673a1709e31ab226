package verify

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/testing/expect"
)

func TestAReportLosesWhatAGatewaysMessageQuotesOfTheCustomer(t *testing.T) {
	const message = `ZOILA Muñoz <z+1@example.com>, DNI 12.345.678, tel. 0981-000-123, pay0shpqgfdf32qk7yt3bs77bbe of 100000001-AbCd, "Calle Ficticia": cause 10102 at https://pay.example.com/x`
	report := &Report{Findings: []Finding{savedCard.failed("refused", message)}}
	report.Record(gateways.Exchange{Reply: json.RawMessage(`{"message":` + string(expect.Must(json.Marshal(message))(t)) + `}`)})
	var out strings.Builder
	expect.NoError(t, report.Write(&out, billing.Party{Name: "Zoila Muñoz", Lines: []string{"Calle Ficticia 1"}}))

	var read struct {
		Findings  []Finding
		Exchanges []struct{ Reply struct{ Message string } }
	}
	expect.NoError(t, json.Unmarshal([]byte(out.String()), &read))
	const want = `[hidden] [hidden] [hidden] DNI [hidden], tel. [hidden], [hidden] of [hidden], "[hidden] [hidden]": cause 10102 at [hidden]`
	expect.Equal(t, "the advice", read.Findings[0].Advice, want)
	expect.Equal(t, "the reply", read.Exchanges[0].Reply.Message, want)
}
