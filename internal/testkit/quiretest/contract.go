package quiretest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"quire/internal/api"
	"quire/internal/web/openapi"
)

// largestChecked keeps the check from slowing the tests of scale.
const largestChecked = 256 << 10

// contract holds answers to the OpenAPI document. Every Client consults it.
type contract struct {
	document *openapi.Document
	// paths has those with a fixed segment before those with a parameter in its place.
	paths []string

	mu       sync.Mutex
	compiler *jsonschema.Compiler
}

var loadContract = sync.OnceValues(func() (*contract, error) {
	document, err := api.OpenAPI()
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(document)
	if err != nil {
		return nil, err
	}
	decoded, err := jsonschema.UnmarshalJSON(bytes.NewReader(encoded))
	if err != nil {
		return nil, err
	}
	c := &contract{document: document, paths: slices.Sorted(maps.Keys(document.Paths)), compiler: jsonschema.NewCompiler()}
	c.compiler.AssertFormat()
	return c, c.compiler.AddResource("urn:quire", decoded)
})

// checkContract says how an exchange on one of Quire's own routes departs from the OpenAPI document.
func checkContract(request *http.Request, response *Response) error {
	c, err := loadContract()
	if err != nil {
		return err
	}
	method := strings.ToLower(request.Method)
	for _, path := range c.paths {
		if operation := c.document.Paths[path][method]; operation != nil && fits(request.URL.Path, path) {
			pointer := "/paths/" + escapePointer(path) + "/" + method
			if response.Status >= http.StatusBadRequest {
				return c.checkResponse(operation, pointer, strconv.Itoa(response.Status/100)+"XX", response)
			}
			return errors.Join(checkRequest(operation, request), c.checkResponse(operation, pointer, strconv.Itoa(response.Status), response))
		}
	}
	return nil
}

func fits(path, template string) bool {
	return slices.EqualFunc(strings.Split(path, "/"), strings.Split(template, "/"), func(given, wanted string) bool {
		return given == wanted || given != "" && strings.HasPrefix(wanted, "{")
	})
}

// checkRequest finds what an accepted request holds that its route does not declare.
func checkRequest(operation *openapi.Operation, request *http.Request) error {
	if request.ContentLength > 0 && operation.RequestBody == nil {
		return errors.New("a body was accepted, but the route has no Request")
	}
	for name := range request.URL.Query() {
		// Clients send these anywhere.
		harmless := name == "lang" || name == "extended" || name == "scope"
		if !harmless && !slices.ContainsFunc(operation.Parameters, func(p openapi.Parameter) bool { return p.Name == name }) {
			return fmt.Errorf("the route's Query lacks %s", name)
		}
	}
	return nil
}

func (c *contract) checkResponse(operation *openapi.Operation, pointer, status string, response *Response) error {
	declared, ok := operation.Responses[status]
	if !ok {
		return fmt.Errorf("the route's Status and Response do not allow for %s", status)
	}
	if len(declared.Content) == 0 && len(response.Body) == 0 {
		return nil
	}
	media, _, err := mime.ParseMediaType(response.Header.Get("Content-Type"))
	if _, ok := declared.Content[media]; err != nil || !ok {
		return fmt.Errorf("the route's Response does not allow for a body of the type %q", media)
	}
	if media != "application/json" || len(response.Body) > largestChecked {
		return nil
	}
	body, err := jsonschema.UnmarshalJSON(bytes.NewReader(response.Body))
	if err != nil {
		return err
	}
	c.mu.Lock()
	schema, err := c.compiler.Compile("urn:quire#" + pointer + "/responses/" + status + "/content/" + escapePointer(media) + "/schema")
	c.mu.Unlock()
	if err != nil {
		return err
	}
	return schema.Validate(body)
}

func escapePointer(step string) string {
	return strings.NewReplacer("/", "~1", "{", "%7B", "}", "%7D").Replace(step)
}
