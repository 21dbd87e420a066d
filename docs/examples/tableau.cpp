// A small tableau simulator that speaks graphsim's line protocol (docs/protocol.md).
//
//   c++ -O2 -std=c++17 docs/examples/tableau.cpp -o tableau
//   graphsim check --sim exec:./tableau

#include <iostream>
#include <random>
#include <sstream>
#include <string>
#include <vector>

// A generator is i^power X^x Z^z.
struct Row {
    std::vector<char> x, z;
    int power = 0;

    explicit Row(int n) : x(n), z(n) {}

    void multiply(const Row& other) {
        power += other.power;
        for (size_t q = 0; q < x.size(); q++) {
            power += 2 * (z[q] & other.x[q]);
            x[q] ^= other.x[q];
            z[q] ^= other.z[q];
        }
        power &= 3;
    }

    std::string text() const {
        std::string letters;
        int ys = 0;
        for (size_t q = 0; q < x.size(); q++) {
            letters += "_XZY"[x[q] + 2 * z[q]];
            ys += x[q] & z[q];
        }
        return ((power - ys) & 2 ? "-" : "+") + letters;
    }
};

struct Tableau {
    int n;
    std::vector<Row> rows;  // n destabilizers, then n stabilizers
    std::mt19937 generator;

    Tableau(int n, unsigned seed) : n(n), rows(2 * n, Row(n)), generator(seed) {
        for (int q = 0; q < n; q++) rows[q].x[q] = rows[n + q].z[q] = 1;
    }

    void apply(const std::string& gate, int a, int b) {
        for (Row& row : rows) {
            if (gate == "H") {
                row.power += 2 * (row.x[a] & row.z[a]);
                std::swap(row.x[a], row.z[a]);
            } else if (gate == "S") {
                row.power += row.x[a];
                row.z[a] ^= row.x[a];
            } else {
                row.x[b] ^= row.x[a];
                row.z[a] ^= row.z[b];
            }
            row.power &= 3;
        }
    }

    int measure(int a) {
        int pivot = n;
        while (pivot < 2 * n && !rows[pivot].x[a]) pivot++;
        Row result(n);
        if (pivot == 2 * n) {
            for (int q = 0; q < n; q++)
                if (rows[q].x[a]) result.multiply(rows[n + q]);
        } else {
            for (int k = 0; k < 2 * n; k++)
                if (k != pivot && rows[k].x[a]) rows[k].multiply(rows[pivot]);
            result.z[a] = 1;
            result.power = 2 * (generator() & 1);
            rows[pivot - n] = rows[pivot];
            rows[pivot] = result;
        }
        return result.power / 2;
    }
};

// One operation, and its answer as JSON.
std::string perform(Tableau& tableau, const std::string& operation) {
    std::istringstream words(operation);
    std::string verb;
    unsigned a = 0, b = 0;
    words >> verb >> a >> b;
    if (verb == "hello") return R"({"protocol": 1, "gates": ["H", "S", "CX"], "methods": ["stabilizers"]})";
    if (verb == "measure") return std::to_string(tableau.measure(a));
    if (verb == "stabilizers") {
        std::string list;
        for (int q = 0; q < tableau.n; q++) list += (q ? ",\"" : "[\"") + tableau.rows[tableau.n + q].text() + '"';
        return list + "]";
    }
    if (verb == "new")
        tableau = Tableau(a, b);
    else
        tableau.apply(verb, a, b);
    return "null";
}

int main() {
    Tableau tableau(0, 0);
    for (std::string line; std::getline(std::cin, line);) {
        std::istringstream operations(line);
        std::string answers;
        for (std::string operation; std::getline(operations, operation, ';');)
            answers += (answers.empty() ? "" : ",") + perform(tableau, operation);
        std::cout << "@graphsim [" << answers << "]" << std::endl;  // endl flushes
    }
}
