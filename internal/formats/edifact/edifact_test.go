package edifact_test

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/formats/edifact"
	"quire/internal/testkit/testenv"
)

type expectedLine struct {
	Line, Action                         string
	IDs, OtherIDs, TitleParts, Locations []string
	References                           map[string][]string
	Quantity                             int
	Quantities                           map[string]int
	Amount                               *float64
	Prices                               map[string]float64
	Status                               map[string]string
	Copies                               []map[string]string
}

type expectedMessage struct {
	Type, DocumentCode, Number, Date, Currency string
	Total                                      *float64
	Amounts                                    []json.RawMessage
	References                                 struct{ ON []string }
	Lines                                      []expectedLine
}

func optional(value decimal.Decimal, given bool) *float64 {
	if !given {
		return nil
	}
	return new(value.InexactFloat64())
}

func checkMessage(t *testing.T, want expectedMessage, m *edifact.Message) {
	t.Helper()
	assert.Equal(t, []string{want.Type, want.DocumentCode, want.Number, want.Date, want.Currency, strings.Join(want.References.ON, "")},
		[]string{m.Type, m.DocumentCode, m.Number, m.Date.Format(time.DateOnly), m.Currency, m.OrderNumber})
	assert.Equal(t, want.Total, optional(m.Total()))
	assert.Len(t, m.Amounts, len(want.Amounts))
	if total, stated := m.Total(); stated {
		_, sum := m.Extras()
		assert.Equal(t, total.String(), sum.String(), "lines and charges reach the total")
	}
	require.Len(t, m.Lines, len(want.Lines))
	for i, l := range m.Lines {
		got := expectedLine{
			l.Number, l.Action, append([]string{}, l.IDs...), l.OtherIDs, l.TitleParts, l.Locations, l.References, l.Quantity(), l.Quantities,
			optional(m.AmountOf(l)), map[string]float64{}, nil, l.Copies,
		}
		for code, price := range l.Prices {
			got.Prices[code] = price.InexactFloat64()
		}
		if len(l.Status) > 0 {
			got.Status = l.Status
		}
		assert.Equal(t, want.Lines[i], got)
	}
}

func TestSamples(t *testing.T) {
	var samples map[string]struct {
		Faults   []string
		Messages []expectedMessage
	}
	require.NoError(t, json.Unmarshal(testenv.ReadShared(t, "edifact/expected.json"), &samples))
	require.NotEmpty(t, samples)
	for name, want := range samples {
		t.Run(name, func(t *testing.T) {
			file, err := edifact.Read(testenv.ReadShared(t, "edifact/"+name))
			require.NoError(t, err)
			require.Len(t, file.Warnings, len(want.Faults))
			for i, fault := range want.Faults {
				assert.Contains(t, file.Warnings[i], strings.TrimPrefix(fault, "message 1: "))
			}
			require.Len(t, file.Messages, len(want.Messages))
			for i, m := range file.Messages {
				checkMessage(t, want.Messages[i], m)
			}
		})
	}
}

func TestAnswersOfTheSamples(t *testing.T) {
	for name, want := range map[string][]edifact.Answer{
		"brodart":      {edifact.BackOrdered, edifact.Cancelled, edifact.BackOrdered, edifact.BackOrdered},
		"ingram":       {edifact.Accepted, edifact.BackOrdered, edifact.Refused, edifact.Refused},
		"baker-taylor": {edifact.Cancelled, edifact.Cancelled, edifact.Cancelled, edifact.Cancelled},
	} {
		file, err := edifact.Read(testenv.ReadShared(t, "edifact/response-"+name+".edi"))
		require.NoError(t, err)
		for i, line := range file.Messages[0].Lines {
			assert.Equal(t, want[i], line.Answer(), "%s, line %d", name, i+1)
		}
	}
}

const invoice = "UNB+UNOC:3+V+L+260101:1200+1'UNH+1+INVOIC:D:96A:UN'BGM+380+7'CUX+2:USD:4'LIN+1'QTY+47:1'MOA+203:12'ALC+C++++G74'MOA+8:2'" +
	"UNS+S'MOA+86:18,5'MOA+176:1.5'ALC+C++++G74'MOA+8:2'ALC+C++++PAB'MOA+8:5'UNT+16+1'UNZ+1+1'"

func TestALinesChargeIsNotCountedAgain(t *testing.T) {
	file, err := edifact.Read([]byte(invoice + "\r\n" + invoice))
	require.NoError(t, err)
	require.Len(t, file.Messages, 2)
	extras, sum := file.Messages[1].Extras()
	require.Len(t, extras, 2)
	assert.Equal(t, []string{"PAB", "Tax", "18.5"}, []string{extras[0].Code, extras[1].Name, sum.String()})
}

func TestBrokenFilesAreRefusedWithThePlace(t *testing.T) {
	for end := range len(invoice) {
		_, err := edifact.Read([]byte(invoice[:end]))
		require.Error(t, err, "cut after %d bytes", end)
	}
	for broken, want := range map[string]string{
		strings.Replace(invoice, "BGM+380+7", "BGM+380+L'an", 1):                "segment 4 (an)",
		strings.Replace(invoice, "203:12", "203:1e9", 1):                        "segment 7 (MOA)",
		strings.Replace(invoice, "UNT+16+1'", "", 1):                            "no UNT",
		strings.Replace(invoice, "LIN+1'", strings.Repeat("LIN+1'", 10_001), 1): "10000 lines",
		strings.Repeat("x", 5000):                                               "no end",
		strings.Repeat(" ", edifact.MaxFileSize+1):                              "bytes at most",
	} {
		_, err := edifact.Read([]byte(broken))
		assert.ErrorContains(t, err, want)
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		letters := []rune("ab ?'+:*éЖ")[:8+random.IntN(3)]
		title := "T"
		for range random.IntN(200) {
			title += string(letters[random.IntN(len(letters))])
		}
		title += "?"
		price, copies := decimal.New(random.Int64N(100_000), -2), 1+random.IntN(50)
		order := edifact.Order{Number: "1", Currency: "USD", Date: time.Now(), Written: time.Now(), GIR: random.IntN(2) == 0, Buyer: edifact.Party{Name: title}}
		order.Items = []edifact.Item{{
			Reference: "1-1", Title: title, Note: title, Currency: "USD", Quantity: copies, UnitPrice: price, Deliveries: []edifact.Delivery{{Location: "A+'", Quantity: copies}},
		}}
		written, _ := order.Write()
		file, err := edifact.Read(written)
		require.NoError(t, err)
		require.Empty(t, file.Warnings)
		line := file.Messages[0].Lines[0]
		require.Equal(t, []any{title, copies, price.String()}, []any{line.Title(), line.Quantity(), line.Prices["AAB"].String()})
		if order.GIR {
			require.Equal(t, "A+'", line.Copies[0]["LLO"])
		} else {
			require.Equal(t, []string{"A+'"}, line.Locations)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(invoice))
	f.Add([]byte("UNA^<.? >UNB<A>UNG>UNH<1<ORDRSP>DTM<137^20260101>LIN<1<2>GIR<1<A^LLO>PIA<5<1>FTX<LIN<<OP^8B>PRI<AAB^1,5>UNT>UNE>UNZ>"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := edifact.Read(data)
		if err != nil {
			require.Regexp(t, "segment [0-9]+|is empty|at most", err.Error())
			return
		}
		for _, m := range file.Messages {
			m.Extras()
			for _, line := range m.Lines {
				require.NotEmpty(t, line.Answer())
				require.NotContains(t, line.Title(), "\x00")
			}
		}
	})
}
