(import (scheme base) (scheme inexact))

;; What every translated specification uses. `cx` is the state of one run: the steps left, the depth of the
;; tries of identifiers, the input, the empty tries, and then the caches.

;; The specializer is told that it never knows this parameter. A store that has passed through here stays one
;; value, rather than a variable for each of its leaves at every point of the program.
(define (unknown value) value)

(define (tick cx complaint)
  (let ((left (vector-ref cx 0)))
    (if (eq? left 0) (error complaint) (vector-set! cx 0 (- left 1)))))

(define (fold-items step seed items)
  (if (null? items) seed (fold-items step (step (car items) seed) (cdr items))))

;; A store of identifiers is a full binary tree. An identifier is its path, lowest bit first, under a leading 1.
(define (full-trie depth leaf)
  (if (eq? depth 0) leaf (let ((half (full-trie (- depth 1) leaf))) (cons half half))))

(define (trie-ref trie id)
  (if (eq? id 1) trie (trie-ref (if (odd? id) (cdr trie) (car trie)) (quotient id 2))))

(define (trie-copy trie id leaf)
  (cond ((eq? id 1) leaf)
        ((odd? id) (cons (car trie) (trie-copy (cdr trie) (quotient id 2) leaf)))
        (else (cons (trie-copy (car trie) (quotient id 2) leaf) (cdr trie)))))

(define (trie-set trie id leaf) (unknown (trie-copy trie id leaf)))

(define (trie-build depth leaf)
  (let build ((depth depth) (bit 1) (path 0))
    (if (eq? depth 0)
        (leaf (+ bit path))
        (cons (build (- depth 1) (* bit 2) path) (build (- depth 1) (* bit 2) (+ path bit))))))

;; Any other store is () or #(key value left right), and the code of a key is the path to its node.
(define (tree-ref tree code absent)
  (cond ((null? tree) absent)
        ((eq? code 0) (vector-ref tree 1))
        (else (tree-ref (vector-ref tree (if (odd? code) 2 3)) (quotient (- code 1) 2) absent))))

(define (tree-set tree code key value absent)
  (let* ((node (if (null? tree) (vector #f absent '() '()) tree))
         (left (vector-ref node 2))
         (right (vector-ref node 3)))
    (cond ((eq? code 0) (vector key value left right))
          ((odd? code)
           (vector (vector-ref node 0) (vector-ref node 1)
                   (tree-set left (quotient (- code 1) 2) key value absent) right))
          (else
           (vector (vector-ref node 0) (vector-ref node 1)
                   left (tree-set right (quotient (- code 1) 2) key value absent))))))

(define (cached cx slot absent)
  (let ((value (vector-ref cx slot))) (if (eq? value 'unseen) absent value)))

;; The cache whose slots start at `first`, for the labels from `low` to before `high`.
(define (cache-tree cx first low high absent)
  (let build ((label 0) (step 1))
    (if (< label high)
        (vector label
                (if (< label low) absent (cached cx (+ first (* %caches% label)) absent))
                (build (+ label step) (* step 2))
                (build (+ label step step) (* step 2)))
        '())))

(define (integer-code n) (if (< n 0) (- -1 n n) (+ n n)))
(define (pair-code a b) (+ b (quotient (* (+ a b) (+ a b 1)) 2)))

(define (order-numbers a b)
  (cond ((eqv? a b) 0)
        ((or (nan? a) (< a b)) -1)
        ((or (nan? b) (> a b)) 1)
        ((string<? (number->string a) (number->string b)) -1)
        (else 1)))

(define (smaller a b) (if (< b a) b a))
(define (larger a b) (if (< a b) b a))
(define (arithmetic-join cx a b) (larger a b))

;; Squaring doubles a number's length, so few steps could take any time.
(define (product a b complaint)
  (let ((result (* a b)))
    (cond ((< -1000000000000000 result 1000000000000000) result)
          ((or (inexact? result) (< (abs result) (expt 2 65536))) result)
          (else (error complaint)))))

(define (divide a b complaint)
  (cond ((or (inexact? a) (inexact? b)) (/ (inexact a) (inexact b)))
        ((eq? b 0) (error complaint))
        (else (quotient a b))))

(define (residue a b complaint)
  (cond ((and (exact? a) (exact? b)) (if (eq? b 0) (error complaint) (remainder a b)))
        ((or (not (finite? a)) (nan? b) (zero? b)) +nan.0)
        ((infinite? b) (inexact a))
        (else (let* ((x (exact (inexact a))) (y (exact (inexact b))) (left (- x (* y (truncate (/ x y))))))
                (if (zero? left) (* 0.0 (inexact a)) (inexact left))))))

